"""Trip updates for the fixture `metro`, on Wednesday, 5 March 2025, in Berlin."""

from google.protobuf.json_format import ParseDict
from google.transit import gtfs_realtime_pb2

from railbase.clock import parse_clock

MIDNIGHT = 1741129200


def moment(clock, midnight=MIDNIGHT):
    return int(midnight + parse_clock(clock))


def update(trip_id, *stops, delay=None, **trip):
    return {"trip": {"trip_id": trip_id, **trip}, "stop_time_update": list(stops), "delay": delay}


def snapshot(clock, *updates, midnight=MIDNIGHT):
    header = {"gtfs_realtime_version": "2.0", "timestamp": moment(clock, midnight)}
    entities = [{"id": str(k), "trip_update": one} for k, one in enumerate(updates)]
    return ParseDict({"header": header, "entity": entities}, gtfs_realtime_pb2.FeedMessage()).SerializeToString()


def parsed(data):
    return gtfs_realtime_pb2.FeedMessage.FromString(data)


def leaving(planned, trip):
    """A plan's departures of one trip by the stop's id, with None where it is cancelled."""
    calls = (call for call in planned["calls"] if call["trip_id"] == trip)
    return {call["station"][0]: call["departure_s"] if call["units"] else None for call in calls}
