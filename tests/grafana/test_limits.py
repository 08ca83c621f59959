"""Panels on points that are written here, for the cases that the demo does not fly."""

import time
import urllib.request

import pytest

from grafana_viewer import View
from running import DAY_S

pytestmark = pytest.mark.stack
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
PAIR = "satellite=KITE,other=TERN,pole=north"


@pytest.fixture(params=["influxdb", "influxdb18"])
def shown(request, influx):
    """Writes lines, each after its day from now, and opens a dashboard."""
    url, database, now_s = getattr(influx, request.param), request.node.originalname, int(time.time())
    influx.create_database(database, request.param)

    def run(name, *points, **chosen):
        points = [*((0, f"status,satellite={each} severity=0i") for each in ("KITE", "TERN")), *points]
        body = "\n".join(f"{line} {now_s + day * int(DAY_S)}" for day, line in points)
        _OPENER.open(f"{url}/write?db={database}&precision=s", body.encode(), timeout=120).close()
        return View(url, database, name, **chosen)

    return run


def values(view, title):
    return {name: list(line.values()) for name, line in view.lines(title).items() if line}


def test_a_ground_track_forecast_goes_when_a_later_one_has_none(shown):
    track = "ground_track_error_km=3,ground_track_error_sigma_km=0.5,has_ground_track=true"
    view = shown(
        "control-box",
        (-1, 'control_box,satellite=KITE ground_track_error_km=1,half_width_km=5,source="elements"'),
        *((day, f"forecast,satellite=KITE {track}") for day in (1, 2)),
        (2, "forecast,satellite=KITE has_ground_track=false"),
    )
    assert values(view, "Ground-track error") == {
        **{"measured": [1], "forecast": [3], "band top": [4], "band bottom": [2]},
        **{"east limit": [5], "west limit": [-5], "east limit now": [5], "west limit now": [-5]},
    }


def test_the_window_is_that_of_its_time_and_may_start_at_midnight(shown):
    view = shown(
        "mltan",
        (-9, "mltan,satellite=KITE mltan_s=700,earliest_s=600,latest_s=1200"),
        (-1, "mltan,satellite=KITE mltan_s=500,earliest_s=0,latest_s=900"),
        (0, "status,satellite=KITE mltan_earliest_s=0,mltan_latest_s=900"),
        *((day, "forecast,satellite=KITE mltan_s=450") for day in (-9, 9)),
    )
    assert values(view, "MLTAN") == {
        **{"measured": [700, 500], "forecast": [450, 450]},
        **{"earliest": [600, 0], "latest": [1200, 900], "earliest now": [0], "latest now": [900]},
    }


def test_the_unsafe_band_is_that_of_its_time(shown):
    crossing = f"crossing,{PAIR} radial_km=1,time_difference_s=20"
    view = shown(
        "passings",
        (-2, f"{crossing},radial_limit_km=0.4,time_limit_s=10"),
        (-1, f"{crossing},radial_limit_km=0.6,time_limit_s=15"),
    )
    for title, limits in (("Radial separation", [0.4, 0.6]), ("Time difference", [10, 15])):
        lines = values(view, f"{title} at the crossing")
        assert (lines["unsafe top"], lines["unsafe bottom"]) == (limits, [-limit for limit in limits])


def test_an_unsafe_passing_is_drawn_under_the_limit_though_its_mean_is_not(shown):
    view = shown(
        "passings",
        (0, "pipeline passing_radial_km=0.4"),
        (-1, f"passing_risk,{PAIR} passing_foreseen=true,radial_km=-0.55,radial_min_km=0.3"),
    )
    lines = values(view, "Least radial separation foreseen for the next passing")
    assert lines == {"KITE / TERN north": [0.3], "limit": [0.4]}


@pytest.mark.parametrize(
    ("name", "title", "point"),
    [
        ("control-box", "Ground-track error", "control_box,satellite={} ground_track_error_km={}"),
        ("mltan", "MLTAN", "mltan,satellite={} mltan_s={}"),
        ("envelope", "Largest eccentricity", "envelope,satellite={} ecc_max={}"),
    ],
    ids=["control-box", "mltan", "envelope"],
)
def test_a_link_from_the_whole_fleet_does_not_draw_two_satellites_as_one(shown, name, title, point):
    view = shown(name, (-2, point.format("KITE", 1)), (-1, point.format("TERN", 2)), satellite=["KITE", "TERN"])
    assert (list(values(view, title).values()), view.tiles("Status")) == ([[1]], {"KITE": 0})


def test_a_tandems_days_are_listed_only_while_its_latest_point_foresees_them(shown):
    pair, days = "tandem,leader=KITE,follower=TERN", "days_to_goal=1.5,days_to_limit=4,days_to_safety=9"
    view = shown(
        "tandem",
        (-2, f"{pair} goal_foreseen=true,limit_foreseen=true,safety_foreseen=true,{days},severity=2i"),
        (-1, f"{pair} goal_foreseen=true,limit_foreseen=true,safety_foreseen=false,{days},severity=1i"),
        (-1, f"{pair} relative_ecc=0.000012,settled=true"),
    )
    titles = (f"Days to the {bound}" for bound in ("goal", "limit", "safety distance"))
    assert [[row["Days from then"] for row in view.table(title)] for title in titles] == [[1.5], [4], []]
    assert values(view, "Relative eccentricity") == {"KITE / TERN eccentricity": [pytest.approx(12)]}


def test_the_safety_distance_is_on_the_followers_side_and_a_retired_tandem_is_not_listed(shown):
    view = shown(
        "tandem",
        (0, 'pipeline retired="GULL"'),
        (-2, "tandem,leader=KITE,follower=TERN along_track_s=30.1,safety_s=25,severity=0i"),
        (-1, "tandem,leader=KITE,follower=TERN along_track_s=-30.1,safety_s=25,severity=0i"),
        (-1, "tandem,leader=KITE,follower=GULL along_track_s=60,severity=0i"),
        (-1, "tandem,leader=GULL,follower=TERN along_track_s=60,severity=0i"),
    )
    assert values(view, "Along track")["KITE / TERN safety"] == [25, -25]
    assert [(row["Leader"], row["Follower"]) for row in view.table("Separation")] == [("KITE", "TERN")]


def test_a_filed_plan_shows_until_its_watch_ends(shown):
    errors = "axis_error_m=-150,allowed_axis_m=200,along_track_error_s=-3,mltan_error_s=0.5"
    zone = 'watched=true,zone_of="TERN",clearance_km=900,least_clearance_km=1.5,severity=0i'
    view = shown(
        "ascent",
        (-1, f"plan_deviation,satellite=KITE,plan=ascent {errors}"),
        *((-1, f"exclusion_zone,satellite=KITE,other={other} {zone}") for other in ("TERN", "WREN")),
        (-1, "exclusion_zone,satellite=KITE,other=WREN watched=false"),
        satellite="KITE",
    )
    assert sorted(values(view, "Axis against the plan").values()) == [[-200], [-150], [200]]
    assert values(view, "Timing against the plan") == {"behind": [-3], "MLTAN": [0.5]}
    assert values(view, "Least clearance foreseen") == {"KITE / TERN": [1.5], "edge": [0]}
    assert [(row["Other"], row["Least ahead (km)"]) for row in view.table("Exclusion zones")] == [("TERN", 1.5)]


def test_a_slots_offsets_are_drawn_between_their_limits(shown):
    offsets = "along_track_km=90,altitude_error_km=-0.1,mltan_error_s=-20"
    limits = "along_track_limit_km=125,altitude_limit_km=2,mltan_limit_s=300"
    ahead = 'slot="600-2230-1",limit_foreseen=true,days_to_limit=4.5,severity=1i'
    view = shown("slot", (-1, f"slot,satellite=KITE {offsets},{limits},{ahead}"), satellite="KITE")
    assert values(view, "Along track") == {"offset": [90], "upper limit": [125], "lower limit": [-125]}
    assert values(view, "Altitude") == {"offset": [-0.1], "upper limit": [2], "lower limit": [-2]}
    assert values(view, "Local time") == {"offset": [-20], "upper limit": [300], "lower limit": [-300]}
    assert [(row["Slot"], row["Days"]) for row in view.table("Days to a limit")] == [("600-2230-1", 4.5)]


def test_approaches_to_come_are_listed_beside_a_catalogue_that_has_gone_stale(shown):
    near = 'object="DEB (7)",approach_time="soon",radial_km=0.1,held_severity=2i'
    view = shown(
        "conjunctions",
        *((day, f"conjunction,satellite=KITE {near},miss_km={km}") for day, km in ((-1, 3), (1, 0.2))),
        (-20, 'catalogue,satellite=* objects=9i,failed=1i,old_objects=2i,data_time="long ago",severity=1i'),
        (-20, 'screening,satellite=TERN screened=false,basis="no orbit",count=0i,severity=0i,held_severity=0i'),
        (-1, "census,satellite=*,constellation=train within=4i,traversing=5i,outside=0i"),
    )
    assert [(row["Other"], row["Miss (km)"]) for row in view.table("Coming approaches")] == [("DEB (7)", 0.2)]
    assert [(row["Objects"], row["Severity"]) for row in view.table("Catalogue")] == [(9, 1)]
    assert [(row["Satellite"], row["Screened"]) for row in view.table("Satellites")] == [("TERN", False)]
    assert values(view, "Miss distance") == {"KITE": [3, 0.2]}
    assert values(view, "Census of the envelope") == {"train within": [4], "train traversing": [5]}
