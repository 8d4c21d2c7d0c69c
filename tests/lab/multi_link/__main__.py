"""usage: multi_link serve|connect RADIO:MHZ...

`serve` is the access point, on those radios, which must be monitors on those channels.
`connect` associates wlan0 with it by way of the first link. A scan must have found them all.
"""

import sys

from .access_point import AccessPoint
from .network import Link
from .station import connect

links = []
for link_id, argument in enumerate(sys.argv[2:]):
    radio, mhz = argument.split(":")
    links.append(Link(link_id, int(radio), int(mhz)))

match sys.argv[1:2]:
    case ["serve"] if links:
        AccessPoint(links).run()
    case ["connect"] if links:
        connect("wlan0", links)
    case _:
        sys.exit(__doc__)
