-- Loading a roadside counter's file, and reading the comparison.

-- name: lock
-- Two loads at once would take the same ids.
LOCK counters IN SHARE ROW EXCLUSIVE MODE;

-- name: next_id
SELECT coalesce(max(id), 0) + 1 FROM counters;

-- name: copy_readings
COPY counter_readings (counter_id, time, speed_kmh, size_class) FROM STDIN;

-- name: drop_stations
WITH dropped AS (DELETE FROM counters WHERE station = ANY (%s) RETURNING id)
DELETE FROM counter_readings WHERE counter_id IN (SELECT id FROM dropped);

-- name: add
INSERT INTO counters (id, station, geometry, bearing, radius_m, window_s) VALUES (%s, %s, ST_Point(%s, %s, 4326), %s, %s, %s);

-- name: analyze
ANALYZE counters, counter_readings;

-- name: comparison
SELECT station, bearing, size_class, our_kmh, counter_kmh, bias_kmh, bias_low_kmh, bias_high_kmh, our_vehicles,
       counter_vehicles, passes
FROM counter_comparison WHERE station = ANY (%s)
ORDER BY station, bearing, size_class = 'all', size_class;

-- name: unmatched
SELECT station, bearing, EXISTS (
    SELECT FROM carriageways WHERE geometry && box_around(counter.geometry, 50)
                               AND ST_DWithin(geometry::geography, counter.geometry::geography, 50)
)
FROM counter_ways AS counter WHERE way_id IS NULL AND station = ANY (%s) ORDER BY station, bearing;
