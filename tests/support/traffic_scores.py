"""The traffic views of a worked study, against its truth.csv. Its ways are one-way, and of one road."""

import datetime as dt

CHANGE_DAY = dt.date(2024, 7, 1)
_LOAD = """
    CREATE TEMP TABLE listed (day date, lon float8, lat float8, kind text, kmh float8, azimuth float8)
"""
_PLACE = """
    CREATE TEMP TABLE truth AS
    SELECT day, kmh, way_id, heading, CASE WHEN kind LIKE '%truck' THEN 'heavy' ELSE 'light' END AS size_class
    FROM listed, LATERAL (
        SELECT way_id, heading FROM carriageways
        WHERE geometry && box_around(ST_Point(lon, lat, 4326), 30)
        ORDER BY geometry::geography <-> ST_Point(lon, lat, 4326)::geography LIMIT 1
    ) AS nearest
    WHERE kind <> 'queued'
"""
_WAYS = """
    SELECT sum(length_m) FILTER (WHERE abs(heavy_kmh - heavy) <= 5 AND abs(light_kmh - light) <= 5)
               / sum(length_m) AS within_5_kmh,
           sum(length_m) FILTER (WHERE heavy BETWEEN heavy_low_kmh AND heavy_high_kmh)
               / sum(length_m) AS heavy_in_interval,
           sum(length_m) FILTER (WHERE light BETWEEN light_low_kmh AND light_high_kmh)
               / sum(length_m) AS light_in_interval
    FROM way_traffic JOIN (
        SELECT way_id, avg(kmh) FILTER (WHERE size_class = 'heavy') AS heavy,
               avg(kmh) FILTER (WHERE size_class = 'light') AS light
        FROM truth GROUP BY way_id
    ) AS known USING (way_id) WHERE heavy + light IS NOT NULL
"""
# Of the two headings, the worse one.
_ROAD = """
    SELECT {} FROM (
        SELECT heavy_kmh - heavy AS heavy_off_kmh, light_kmh - light AS light_off_kmh,
               all_kmh - mean AS all_off_kmh, heavy_per_hour * flowing_km / heavy_sum - 1 AS flow_off,
               change_heavy - (heavy_after - heavy_before) AS heavy_change_off_kmh,
               change_light - (light_after - light_before) AS light_change_off_kmh
        FROM road_traffic JOIN (
            SELECT heading, avg(kmh) AS mean, avg(kmh) FILTER (WHERE h) AS heavy,
                   avg(kmh) FILTER (WHERE NOT h) AS light, sum(kmh) FILTER (WHERE h) AS heavy_sum,
                   avg(kmh) FILTER (WHERE h AND NOT later) AS heavy_before,
                   avg(kmh) FILTER (WHERE h AND later) AS heavy_after,
                   avg(kmh) FILTER (WHERE NOT h AND NOT later) AS light_before,
                   avg(kmh) FILTER (WHERE NOT h AND later) AS light_after
            FROM (SELECT *, size_class = 'heavy' AS h, day >= %(day)s AS later FROM truth) AS marked
            GROUP BY heading
        ) AS known USING (heading) JOIN (
            SELECT heading, max(change_kmh) FILTER (WHERE size_class = 'heavy') AS change_heavy,
                   max(change_kmh) FILTER (WHERE size_class = 'light') AS change_light
            FROM speed_change((SELECT min(ref) FROM way_numbers), %(day)s) GROUP BY heading
        ) AS changes USING (heading),
        (SELECT sum(clear_m) / 2000 AS clear_km FROM tasks) AS each_heading,
        LATERAL (SELECT clear_km * (1 - coalesce(jam_share, 0)) AS flowing_km) AS without_jams
    ) AS errors
"""
_ERRORS = (
    "heavy_off_kmh",
    "light_off_kmh",
    "all_off_kmh",
    "flow_off",
    "heavy_change_off_kmh",
    "light_change_off_kmh",
)


def score_traffic(connection, truth_csv):
    """Shares are of the length, and errors those of the worse heading. A way's truth is its own vehicles'."""
    with connection.transaction(force_rollback=True), connection.cursor() as cursor:
        cursor.execute(_LOAD)
        with cursor.copy("COPY listed FROM STDIN (FORMAT csv, HEADER)") as copy:
            copy.write(truth_csv.read_bytes())
        cursor.execute(_PLACE)
        worse = ", ".join(f"(array_agg({name} ORDER BY abs({name}) DESC))[1] AS {name}" for name in _ERRORS)
        figures = {}
        for statement, parameters in ((_WAYS, None), (_ROAD.format(worse), {"day": CHANGE_DAY})):
            row = cursor.execute(statement, parameters).fetchone()
            figures |= dict(zip((column.name for column in cursor.description), row, strict=True))
    return figures
