"""What a column's name says that it holds."""

import re
import unicodedata

# Where a file has several names for one role, the earliest in its list wins.
_NAMES = {
    "id": "id nodeid moteid sensorid deviceid stationid node mote name nodename sensorname devicename sensor "
    "device station label mac macaddress eui eui64 deveui address addr number no nr #",
    "x": "x posx xpos positionx xposition xcoord xcoordinate coordx easting east",
    "y": "y posy ypos positiony yposition ycoord ycoordinate coordy northing north",
    "z": "z posz zpos positionz zposition zcoord zcoordinate coordz altitude alt elevation elev ele height",
    "latitude": "latitude lat gpslat gpslatitude",
    "longitude": "longitude lon long lng gpslon gpslongitude",
    "value": "value reading measurement val values readings",
    "temperature": "temperature temp",
    "sender": "sender src source from tx transmitter senderid srcid sourceid fromid txid fromnode srcnode "
    "sourcenode txnode srcmac",
    "receiver": "receiver dst dest destination to rx target receiverid dstid destid destinationid targetid "
    "toid rxid tonode dstnode targetnode rxnode dstmac",
    "ratio": "ratio pdr prr deliveryratio packetdeliveryratio packetreceptionratio deliveryrate delivery "
    "probability prob p successrate",
    "rssi": "rssi meanrssi avgrssi rssimean",
    "channel": "channel chan ch",
    "time": "datetime timestamp time ts t",
    "date": "date day",
    "epoch": "epoch sequence seq sample step round",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_UNIT = re.compile(r"\s*[(\[].*|[\s_/]+(in )?([cmk]?m|ft|met(er|re)s|deg(rees)?|°?[cf]|dbm|m?s|utc|pct|percent)$")


def plain(name: str) -> str:
    """A column's name without case, unit or punctuation: `Node ID` is `nodeid`, and `X (m)` is `x`."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    return name if name == "#" else re.sub(r"[\W_]", "", _UNIT.sub("", name[:100]))


def role_of(name: str) -> str | None:
    return _ROLES.get(plain(name), (None, 0))[0]


def columns_for(role: str, names: list[str]) -> list[int]:
    """The columns that may hold `role`, the best first."""
    found = [index for index, name in enumerate(names) if role_of(name) == role]
    return sorted(found, key=lambda index: _ROLES[plain(names[index])][1])
