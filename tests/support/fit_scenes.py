"""What real road networks hold, as functions from a random generator to a simulated scene."""

from dataclasses import replace

import numpy as np

from nibble_db.simulator import (
    Blur,
    Cloud,
    Grid,
    Road,
    Scene,
    Sun,
    Vehicle,
    blue_first,
    carriageways,
    clutter,
    curve,
    fleet,
    realistic,
    red_first,
    roadside,
    town,
    traffic,
)
from nibble_db.simulator.roads import points_at, right_of

ORIGIN = np.array([500_000.0, 5_400_000.0])
LENGTH_M = 1600


def line(turn_deg, *points_m):
    """A smooth line through points given in metres from ORIGIN, turned about it."""
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    return ORIGIN + curve(points_m, step_m=25) @ np.array([[cos, sin], [-sin, cos]])


def motorway(rng, **road):
    axis = line(rng.uniform(0, 360), (0, 0), (LENGTH_M / 2, 70), (LENGTH_M, 0))
    return [Road(xy, **road) for xy in carriageways(axis)]


def vehicle_on(road, along_m, speed_kmh=85, aside_m=0, swerve_deg=0, **body):
    behind, centre, ahead = points_at(road.xy, along_m + np.array([-5, 0, 5]))
    heading_deg = np.degrees(np.arctan2(*(ahead - behind))) + swerve_deg
    return Vehicle(tuple(centre + aside_m * right_of(ahead - behind)), speed_kmh, heading_deg, **body)


def with_traffic(roads, rng, **flow):
    flow = {"mix": {"truck": 1}, "spacing_m": 130} | flow
    return Scene(roads, [vehicle for road in roads for vehicle in traffic(road, rng, **flow)])


def both_carriageways(rng):
    return with_traffic(motorway(rng), rng)


def mixed_traffic(rng):
    mix = {"truck": 2, "van": 1, "car": 1}
    return with_traffic(motorway(rng), rng, speed_kmh=100, speed_sigma_kmh=25, spacing_m=100, mix=mix)


def at_speed(kmh, kind="truck"):
    return lambda rng: with_traffic(motorway(rng), rng, speed_kmh=kmh, speed_sigma_kmh=0, mix={kind: 1})


def real_traffic(kmh=None, **flow):
    """Realistic vehicles on a worn road, at one speed or at 40 to 160 km/h whatever their kind."""

    def make(rng):
        roads = motorway(rng)
        speeds = {"speed_kmh": kmh or (lambda *_: rng.uniform(40, 160)), "speed_sigma_kmh": 0}
        vehicles = [each for road in roads for each in fleet(road, rng, spacing_m=110, **speeds, **flow)]
        things = [thing for road in roads for thing in roadside(road, rng, roughness=0.5)]
        sun, timing = Sun(elevation_deg=rng.uniform(35, 65)), rng.choice([blue_first, red_first])
        return realistic(Scene(roads, vehicles, things, sun=sun, timing=timing, texture_dn=25))

    return make


def over_a_town(rng):
    """8 km of road that is mapped but not to be seen, as in a tunnel."""
    lines = [ORIGIN + np.array([(0, north_m), (800, north_m + 100)]) for north_m in range(0, 700, 70)]
    houses = town(Grid.around(np.vstack(lines), margin_m=40), rng)
    return realistic(Scene([Road(xy, width_m=0) for xy in lines], clutter=houses))


def two_way_road(rng):
    return with_traffic([Road(motorway(rng)[0].xy, width_m=8, oneway=False)], rng, spacing_m=90)


def ramps(rng):
    """One leaves at a shallow angle and one loops with a radius of 60 m."""
    turn_deg, angles = rng.uniform(0, 360), np.linspace(0, 1.5 * np.pi, 12)
    loop = np.c_[800 + 60 * np.sin(angles), 60 - 60 * np.cos(angles)]
    exit_ = (100, 0), (300, -20), (500, -110), (600, -300)
    roads = [
        Road(line(turn_deg, (0, 0), (1100, 0))),
        *(Road(line(turn_deg, *xy), width_m=7) for xy in (exit_, loop)),
    ]
    return with_traffic(roads, rng, speed_kmh=60, spacing_m=100)


def roundabouts(rng):
    """Closed rings with a radius of 60 m."""
    angles = np.linspace(0, 2 * np.pi, 33)
    ring = ORIGIN + 60 * np.c_[np.cos(angles), np.sin(angles)].round(9)
    roads = [Road(np.add(ring, (200 * place, 0)), width_m=8) for place in range(4)]
    return with_traffic(roads, rng, speed_kmh=40, spacing_m=80)


def junctions(rng):
    """Four roads meet in one node, and a fifth crosses two of them with none."""
    turn_deg = rng.uniform(0, 360)
    arms = [line(turn_deg, (0, 0), end) for end in ((400, 0), (-400, 0), (100, 400), (-250, -300))]
    roads = [Road(xy, width_m=8, oneway=False) for xy in (*arms, line(turn_deg, (-200, 350), (400, -100)))]
    return with_traffic(roads, rng, speed_kmh=60, spacing_m=100)


def bridges(rng):
    """Bright decks of roads that are not in the study, every 200 m."""
    scene = both_carriageways(rng)
    deck = {"length_m": 50, "width_m": 9, "contrast_dn": (600, 700, 800), "kind": "static"}
    decks = [
        vehicle_on(scene.roads[0], m, 0, -8, rng.uniform(60, 120), **deck) for m in range(100, LENGTH_M, 200)
    ]
    return replace(scene, clutter=decks)


def roadside_clutter(rng):
    scene = both_carriageways(rng)
    return replace(scene, clutter=[thing for road in scene.roads for thing in clutter(road, rng, 8, 25)])


def convoys(size, kmh=85, spacing_m=30):
    def make(rng):
        scene = with_traffic(
            motorway(rng), rng, speed_kmh=kmh, speed_sigma_kmh=2, spacing_m=0, min_gap_m=spacing_m
        )
        return replace(scene, vehicles=[v for i, v in enumerate(scene.vehicles) if i % (size + 9) < size])

    return make


def cloud_holes(rng):
    """No truck is under a cloud or within 30 m of one, so all can be seen."""
    scene = both_carriageways(rng)
    clouds = [Cloud(tuple(xy), rng.uniform(30, 90)) for xy in scene.roads[0].xy[8::16]]
    grown = Scene(clouds=[replace(cloud, radius_m=cloud.radius_m + 30) for cloud in clouds])
    hidden = grown.clouded(np.array([vehicle.xy for vehicle in scene.vehicles]))
    return replace(
        scene, clouds=clouds, vehicles=[v for v, h in zip(scene.vehicles, hidden, strict=True) if not h]
    )


def off_the_line(rng):
    roads = motorway(rng)
    error_m = tuple(10 * right_of(roads[0].xy[-1] - roads[0].xy[0]))
    return with_traffic([replace(road, map_error_m=error_m) for road in roads], rng)


def blurred(sigma_px):
    return lambda rng: replace(both_carriageways(rng), blur=Blur("boxy", sigma_px))


CASES = {
    "both carriageways": both_carriageways,
    "two-way road": two_way_road,
    "ramps": ramps,
    "junctions": junctions,
    "roundabouts": roundabouts,
    "bridges": bridges,
    "roadside clutter": roadside_clutter,
    "cloud holes": cloud_holes,
    "10 m off the line": off_the_line,
    "sharper blur": blurred(0.42),
    "wider blur": blurred(0.7),
    "convoys of 3": convoys(3),
    "convoys of 12": convoys(12),
    "queues at 30 km/h": convoys(12, kmh=30),
    "queues nose to tail": convoys(12, kmh=25, spacing_m=22),
}
