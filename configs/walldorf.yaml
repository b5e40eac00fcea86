# A small real study: the motorways around the Walldorf interchange (A 5 and A 6), Germany, in one summer.
# It needs the internet, but no account.
name: walldorf
aoi: [8.55, 49.25, 8.72, 49.35]
osm:
  extract: https://download.geofabrik.de/europe/germany/baden-wuerttemberg/karlsruhe-regbez-latest.osm.pbf
  select: major-roads
  highways: [motorway, motorway_link]
imagery:
  catalog: earth-search
  start: 2024-06-01
  end: 2024-08-31
