"""What can cost a product accuracy, as `products.notes` words it. Equal words are reported once."""

LEVEL_1C = "Level-1C: haze is not removed, so fewer dim vehicles are found and size classes are less sure"
NO_SCL = (
    "no scene classification (SCL): clouds are not masked, so their edges can give false vehicles "
    "and road under them counts as seen"
)
COARSE_CLOUDS = (
    "no scene classification (SCL): only the 60 m cloud mask is used, which misses small clouds "
    "and all shadows"
)
RESAMPLED = (
    "resampled from Sentinel-2's own UTM grid: speeds are in true metres, but fewer vehicles are found "
    "and errors can exceed speed_sigma. The original files do better"
)
ORDER_ASSUMED = (
    "the stacked bands have no names, and are taken to be in the order B02, B03, B04. "
    "Name them if they are not"
)
TIME_ESTIMATED = (
    "the files give only the day, so the time of day is estimated from the orbit, to about 30 min"
)
