"""Who takes part in a secure run, where they are, and with which keys."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from leakbound.errors import InputError, did_you_mean, located
from leakbound.files.disk import PathLike
from leakbound.files.peers_file import parse_address, read_peers
from leakbound.model.party import Party, head_count
from leakbound.mpc.job import Address, is_loopback
from leakbound.mpc.keys import Keys
from leakbound.mpc.limits import MOST_PEERS, check_limit

# With fewer, the threshold is 0: a single share gives its secret away.
_FEWEST_PARTIES = 3
_ANY_LOOPBACK_PORT = ("127.0.0.1", 0)


@dataclass(frozen=True, kw_only=True)
class Seating:
    """The seats of one run.

    Attributes:
        holders: For each party with an input, its own name; or, if each member of a group takes
            part for itself, their seats.
        addresses: Where each seat is reached.
        listen_at: Where each seat on this machine listens.
        keys: The TLS keys of each seat on this machine. Empty without TLS.
        is_local: Whether all seats are on this machine, on ports that the system will choose.
    """

    holders: Mapping[str, tuple[str, ...]]
    addresses: Mapping[str, Address]
    listen_at: Mapping[str, Address]
    keys: Mapping[str, Keys]
    is_local: bool

    @property
    def helpers(self) -> list[str]:
        """The seats that hold no input."""
        return sorted(set(self.addresses).difference(*self.holders.values()))

    @property
    def threshold(self) -> int:
        """The most seats that may collude and learn nothing: fewer than half."""
        return (len(self.addresses) - 1) // 2


def _member_seats(name: str, party: Party) -> tuple[str, ...]:
    """The seats of a party if nobody holds more than one input."""
    if party.count is None:
        return (name,)
    return tuple(f"{name}.{member}" for member in range(1, party.count + 1))


def local_seating(
    parties: Mapping[str, Party], held_whole: Collection[str], key_folder: PathLike | None
) -> Seating:
    """Every seat on this machine, with helpers added where there are too few.

    Each member of a group gets a seat, unless the group is `held_whole` or they would be too many.
    """
    apart = {name: party for name, party in parties.items() if name not in held_whole}
    if len(parties) - len(apart) + head_count(apart) > MOST_PEERS:
        apart = {}
    holders = {
        name: _member_seats(name, party) if name in apart else (name,)
        for name, party in parties.items()
    }
    seats = sorted(seat for own in holders.values() for seat in own)
    check_limit(len(seats), MOST_PEERS, "parties", "Make parties that are alike one group.")
    missing = _FEWEST_PARTIES - len(seats)
    seats += [f"helper-{number}" for number in range(1, missing + 1)]
    addresses = dict.fromkeys(seats, _ANY_LOOPBACK_PORT)
    keys = {} if key_folder is None else {s: _load_keys(key_folder, s, seats) for s in seats}
    return Seating(
        holders=holders, addresses=addresses, listen_at=addresses, keys=keys, is_local=True
    )


def seating_across_hosts(
    parties: Mapping[str, Party],
    name: str,
    peers: PathLike | Mapping[str, str],
    listen: str | None,
    key_folder: PathLike | None,
) -> Seating:
    """The seat `name` on this machine, and the others at the peers' addresses."""
    addresses = read_peers(peers)
    holders = {each: _holders_among(addresses, each, party) for each, party in parties.items()}
    _check_peers(addresses, name)
    with located("listen"):
        own_address = parse_address(listen) if listen else addresses[name]
    keys = {}
    if key_folder is None:
        _check_loopback([*addresses.values(), own_address])
    else:
        keys[name] = _load_keys(key_folder, name, addresses)
    return Seating(
        holders=holders,
        addresses=addresses,
        listen_at={name: own_address},
        keys=keys,
        is_local=False,
    )


def _holders_among(peers: Collection[str], name: str, party: Party) -> tuple[str, ...]:
    """The members of a group if any of them is among the peers, and else the party itself."""
    has_members = party.count is not None and any(seat.startswith(f"{name}.") for seat in peers)
    if not has_members:
        if name not in peers:
            raise InputError(f"'{name}' has no address.", f'Add {name} = "HOST:PORT".', "peers")
        return (name,)
    whole = f'One peer may hold the whole group: list {name} = "HOST:PORT" and no member.'
    check_limit(party.count or 1, MOST_PEERS, "parties", whole)
    seats = _member_seats(name, party)
    for seat in seats:
        if seat not in peers:
            remedy = f'Add {seat} = "HOST:PORT". {whole}'
            raise InputError(f"'{seat}' has no address.", remedy, "peers")
    return seats


def _check_peers(peers: Mapping[str, Address], name: str) -> None:
    if name not in peers:
        raise InputError(f"'{name}' is not among the peers.", did_you_mean(name, peers), "name")
    if len(peers) < _FEWEST_PARTIES:
        raise InputError(
            f"with {len(peers)} parties MPyC has no secrecy: "
            "each would see every input and the noise.",
            'Add an independent party without an input, as in helper = "HOST:PORT".',
            "peers",
        )
    check_limit(len(peers), MOST_PEERS, "parties")


def _check_loopback(addresses: Iterable[Address]) -> None:
    for host, _ in addresses:
        if not is_loopback(host):
            raise InputError(
                f"{host} is not a loopback address, so mutual TLS is required.",
                "Make keys with `leakbound keys NAME`, exchange the .crt files, and give `keys`.",
                "peers",
            )


def _load_keys(folder: PathLike, seat: str, all_seats: Iterable[str]) -> Keys:
    """One seat's keys. They are tried out now, so that a bad file is refused before the run."""
    keys = Keys(Path(folder).resolve(), seat, sorted(all_seats))
    keys.check_dates()
    keys.context(as_server=True)
    return keys
