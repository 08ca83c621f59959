"""One screening of the fleet against the catalogue. It takes seconds and has no state, so a host runs it aside."""

from collections.abc import Mapping, Sequence
from statistics import median_low

from slotwatch.alarms.rules import FLEET
from slotwatch.fleet.model import Fleet, Limits
from slotwatch.formats.identity import Identity
from slotwatch.monitors.points import CAUTION, NORMAL, FieldValue, Point
from slotwatch.orbits.constants import DAY_S, OrbitError
from slotwatch.orbits.timescales import format_time, from_unix
from slotwatch.pipeline import census, companions, own_paths
from slotwatch.pipeline.catalogue import MOST_OBJECTS, Listing
from slotwatch.pipeline.conjunctions import Approach, Survey
from slotwatch.pipeline.own_paths import OwnPath
from slotwatch.screening import probability
from slotwatch.screening.bodies import Body, Failure
from slotwatch.screening.passes import Event
from slotwatch.screening.search import screen
from slotwatch.screening.volumes import Volume
from slotwatch.tracking.messages import SILENCE_S
from slotwatch.tracking.track import Track

_SPARE_S = 30.0  # beyond each end, so that no pass is cut short and given a wrong miss
_MOST_NAMED = 50
_DOCKED_KM, _DOCKED_KM_S = 0.025, 1e-4  # a TLE's last digit of an angle is 12 m


def _label(listing: Listing) -> str:
    name = listing.name or listing.object_id
    return f"{name} ({listing.key})" if name and name != listing.key else listing.key


def _own_path(fleet: Fleet, name: str, track: Track | None, from_s: float, until_s: float) -> OwnPath | str:
    """Or why it has none."""
    if not track or not track.latest:
        return "it has no orbit yet"
    if from_s - track.latest.data_s > SILENCE_S:
        return f"its data is over {SILENCE_S / DAY_S:.0f} days old"
    try:
        return own_paths.from_track(fleet.satellites[name], track, from_s, until_s) or "it has no orbit yet"
    except OrbitError as error:
        return str(error)
    except Exception as error:  # one satellite must not cost the others their screening
        return f"slotwatch failed to follow it, which is a bug: {error!r}"


def _docked(event: Event, listing: Listing, track: Track) -> bool:
    """The catalogue gives a docked object its host's sets, though a feed may bring one of the two sooner."""
    if event.miss_km <= _DOCKED_KM and event.speed_km_s <= _DOCKED_KM_S:
        return True
    return event.slow and any(entry.sighting.revolution.elements == listing.elements for entry in track.entries)


def _geometry(event: Event, limits: Limits) -> dict[str, FieldValue]:
    chance = probability.of(event, limits.conjunction_hard_body_m)
    fields: dict[str, FieldValue] = {
        "approach_time": format_time(event.time_s, 3),
        **{key: round(getattr(event, key), 4) for key in ("miss_km", "radial_km", "along_km", "across_km")},
        "speed_km_s": round(event.speed_km_s, 5),
        "angle_deg": round(event.angle_deg, 2),
        "passes": event.passes,
        "has_probability": chance.value is not None,
    }
    return fields if chance.value is None else fields | {"max_probability": float(f"{chance.value:.3g}")}


def _catalogue_point(listings: Sequence[Listing], failures: Sequence[Failure], unix_s: int, limits: Limits) -> Point:
    named = (f"{_label(listings[one.body])}: {one.reason}" for one in failures[:_MOST_NAMED])
    fields: dict[str, FieldValue] = {
        "objects": len(listings),
        "full": len(listings) >= MOST_OBJECTS,
        "failed": len(failures),
        "failed_objects": "; ".join(named) or "none",
        "severity": NORMAL,
    }
    if listings:
        epochs_s, now_s = [listing.elements.epoch_s for listing in listings], from_unix(unix_s)
        middle_s = median_low(epochs_s)  # a few new sets must not make an old catalogue look fresh
        stale = now_s - middle_s > limits.catalogue_stale_days * DAY_S
        fields |= {
            "data_time": format_time(middle_s, 0),
            "old_objects": sum(now_s - epoch_s > limits.conjunction_data_days * DAY_S for epoch_s in epochs_s),
            "severity": CAUTION if stale else NORMAL,
        }
    return Point("catalogue", unix_s, {"satellite": FLEET}, fields)


def survey(fleet: Fleet, held: Sequence[Listing], tracks: Mapping[str, Track], unix_s: int) -> Survey:
    """From `unix_s` to the horizon."""
    limits, from_s = fleet.limits, from_unix(unix_s)
    until_s = from_s + limits.conjunction_horizon_days * DAY_S
    span_s = from_s - _SPARE_S, until_s + _SPARE_S
    # One that has since joined the fleet would meet itself.
    listings = sorted((one for one in held if not fleet.match(one.identity)), key=lambda one: (len(one.key), one.key))
    found = {
        name: _own_path(fleet, name, tracks.get(name), *span_s) if listings else "there is no catalogue"
        for name in fleet.satellites
    }
    paths = {name: path for name, path in found.items() if isinstance(path, OwnPath)}
    names, count = list(paths), len(paths)
    bodies = [*(path.body for path in paths.values()), *(Body(one.norad_id, "", one.elements) for one in listings)]
    data_s = [fix.data_s for name in names if (fix := tracks[name].latest)] + [one.elements.epoch_s for one in listings]
    volume = Volume(
        "ellipsoid", limits.conjunction_radial_km, limits.conjunction_along_km, limits.conjunction_across_km
    )
    events, failures = screen(bodies, *span_s, volume, range(count))

    approaches = []
    for event in events:
        name, in_fleet = names[event.first], event.second < count
        key = names[event.second] if in_fleet else listings[event.second - count].key
        own = Identity(bodies[event.first].norad_id, None, name)
        other = Identity(bodies[event.second].norad_id, None, key if in_fleet else None)
        if companions.intended(fleet, own, other, event.first_pass_s, event.last_pass_s):
            continue
        if event.slow or from_s <= event.time_s <= until_s:
            fields = _geometry(event, limits)
            fields |= {
                # Not `other`: InfluxDB will not delete by that tag from a measurement which has such a field.
                "object": key if in_fleet else _label(listings[event.second - count]),
                "other_norad_id": bodies[event.second].norad_id or 0,
                "in_fleet": in_fleet,
                "source": paths[name].at(event.time_s).source,
                "data_time": format_time(data_s[event.first], 0),
                "other_data_time": format_time(data_s[event.second], 0),
            }
            fresh = from_s - min(data_s[event.first], data_s[event.second]) <= limits.conjunction_data_days * DAY_S
            docked = not in_fleet and _docked(event, listings[event.second - count], tracks[name])
            fields |= {"docked": docked, "carried": False, "judged": fresh and not (in_fleet or docked)}
            approaches.append(Approach(name, key, event.time_s, event.slow, fields))

    used: dict[str, dict[str, FieldValue]] = {
        name: {"screened": False, "basis": path} for name, path in found.items() if isinstance(path, str)
    }
    for name, own_s in zip(names, data_s, strict=False):
        used[name] = {"screened": True, "basis": paths[name].rests_on, "data_time": format_time(own_s, 0)}
    for failure in (one for one in failures if one.body < count):
        reason = f"it cannot be followed from {format_time(failure.time_s, 0)}: {failure.reason}"
        used[names[failure.body]] |= {"screened": False, "basis": reason}
    failed = [one._replace(body=one.body - count) for one in failures if one.body >= count]
    points = [_catalogue_point(listings, failed, unix_s, limits), *census.points(fleet, listings, unix_s)]
    satellites = {name: used[name] for name in fleet.satellites}
    unfollowed = frozenset(listings[one.body].key for one in failed)
    return Survey(unix_s, len(listings), approaches, satellites, points, unfollowed)
