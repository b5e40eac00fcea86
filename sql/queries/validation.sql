-- What `validate` reads.

-- name: overall
SELECT records, median_abs_residual, dispersion FROM heading_residual_summary;

-- name: by_speed
SELECT speed_class, from_kmh, records, median_abs_residual, dispersion FROM heading_residuals_by_speed ORDER BY from_kmh;

-- name: carriageways
SELECT direction_source, records, on_one_way, against, against_share FROM carriageway_agreement
ORDER BY array_position('{detector, carriageway, uncertain}', direction_source);

-- name: conservative
SELECT count(*) FROM conservative_kinematics;

-- name: speed_histogram
SELECT size_class, least(floor(speed * 3.6 / %(bin_kmh)s), %(bins)s - 1)::integer, count(*) FROM kinematics GROUP BY 1, 2;
