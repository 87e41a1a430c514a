"""The loop over time, for all series at once."""

from dataclasses import dataclass, field

import numpy as np

from ..grids import Grid, Mask, ratio
from ..network import Network
from .buying import Buying
from .minimums import WAIT, Minimums, TopUp
from .sharing import Claims, total_before

EXCESS_DAYS = 90  # stock that lasts so much longer than the point and a lot is in excess
_NOISE = 1e-9  # must not hide a position that is at the point


@dataclass(frozen=True)
class Policy:
    """What the ERP is told, with a row for each period."""

    points: Grid  # −∞ where nothing is bought
    lots: Grid
    # The forecast, which only networks and minimums look at.
    rates: Grid = field(default_factory=lambda: np.zeros(0))  # for one period
    later: Grid = field(default_factory=lambda: np.zeros(0))  # for the next EXCESS_DAYS
    excess_periods: float = EXCESS_DAYS
    returns_excess: bool = False  # from branches to the site that is about to buy
    clears: Mask | None = None  # where stock beyond the point and a lot is taken away


@dataclass(frozen=True)
class Opening:
    """What each series has at the start. The grids have a row for each period, and one more for all later ones."""

    net: Grid  # on hand, less what is owed
    due: Grid  # the open orders, by their arrival
    counted: Grid  # the same, by when they come into the position


@dataclass(frozen=True)
class Moves:
    """What is decided as a period starts, for each series."""

    ordered: Grid  # from its supplier or its source, with any top-up, and even if it is to wait for a minimum
    top_up: TopUp | None
    sent: Grid  # to it, by its source
    returned: Grid  # by it, to the site that buys for it


@dataclass(frozen=True)
class Outcome:
    """Grids with a row for each period."""

    asked: Grid
    closing: Grid  # on hand at its end, less what is owed
    lost: Grid
    ordered: Grid
    received: Grid
    passed_on: Grid  # to other sites
    policy: Policy

    @property
    def on_hand(self) -> Grid:
        return np.maximum(self.closing, 0)

    @property
    def left_over(self) -> Grid:
        """What is on hand beyond the point and a lot, since the point has fallen."""
        return (self.closing - np.maximum(self.policy.points + self.policy.lots, 0)).clip(0)

    @property
    def short(self) -> Grid:
        """What was not served from stock in the period asked."""
        return np.minimum(np.maximum(-self.closing, 0) + self.lost, self.asked)


class Simulation:
    """As each period starts, a series orders if its position is at or below its point. It then receives, and serves.

    Branches order before their source, whose position falls by all that they ask for. It ships what it owes them
    before it serves its own customers.

    >>> daily = Buying(np.ones((4, 1), bool), np.full((4, 1), 2), np.zeros((4, 1), int), pack=np.ones(1))
    >>> two, nothing = np.full((4, 1), 2.0), np.zeros((5, 1))
    >>> found = Simulation(Policy(two, 2 * two), daily, Opening(np.array([4.0]), nothing, nothing)).run(two)
    >>> found.short.ravel().tolist(), found.on_hand.ravel().tolist()
    ([0.0, 0.0, 2.0, 0.0], [2.0, 0.0, 0.0, 0.0])
    """

    def __init__(self, policy: Policy, buying: Buying, opening: Opening) -> None:
        self._policy = policy
        self._buying = buying
        self._counted = opening.counted
        self._due = opening.due.copy()
        self._net = opening.net.copy()
        self._position = opening.net.copy()
        self._unsent, self._nothing = np.zeros((2, len(opening.net)))
        self._ordered: Grid = np.zeros(opening.due[1:].shape)
        self._passed_on: Grid = np.zeros(opening.due[1:].shape)

    def run(self, demand: Grid, first_purchases: Grid | None = None) -> Outcome:
        """Plays the demand through. The first period's purchases may be given."""
        closing = np.empty_like(demand)
        lost: Grid = np.zeros(demand.shape)
        for now, asked in enumerate(demand):
            self.start_period(now, None if now else first_purchases)
            self._net += self._due[now]
            taken = asked
            if self._buying.loses_sales:
                taken = np.minimum(asked, np.maximum(self._net, 0))
                lost[now] = asked - taken
            self._net -= taken
            self._position -= taken
            closing[now] = self._net
        return Outcome(demand, closing, lost, self._ordered, self._due[:-1], self._passed_on, self._policy)

    def start_period(self, now: int, purchases: Grid | None = None) -> Moves:
        """Places that period's orders, and ships what branches are owed."""
        policy = self._policy
        network = self._buying.network
        self._position += self._counted[now]
        if policy.clears is not None and (cleared := np.flatnonzero(policy.clears[now])).size:
            above = self._position[cleared] - policy.points[now, cleared] - policy.lots[now, cleared]
            excess = np.minimum(self._net[cleared], above).clip(0)
            self._net[cleared] -= excess
            self._position[cleared] -= excess

        asked = sent = returned = self._nothing
        if network:
            asked = self._ask_sources(now, network)
            returned = self._return_excess(now, network) if policy.returns_excess else returned
        top_up = None
        if purchases is None:
            purchases = self._orders(now, network.is_bought if network else True)
            top_up = self._buying.minimums and self._top_up(now, self._buying.minimums, purchases)
        bought = purchases
        if top_up:
            purchases = purchases + top_up.units
            bought = purchases * (top_up.verdicts != WAIT)
        self._position += bought
        self._ordered[now] += bought
        self._send(now, bought)
        if network:
            sent = self._ship(now, network)
        return Moves(asked + purchases, top_up, sent, returned)

    def _free(self, now: int, units: Grid) -> Grid:
        """Units less the customers' orders that the ERP nets."""
        return units if self._buying.booked is None else units - self._buying.booked[now]

    def _orders(self, now: int, among: Mask | bool, coming: Grid | None = None) -> Grid:
        """A lot, and a lot more for each whole one below the point, or in a min-max ERP a pack for each pack."""
        position = self._position if coming is None else self._position + coming
        below = self._policy.points[now] - self._free(now, position)
        places = ((below >= -_NOISE) & self._buying.may_order[now] & among).nonzero()[0]
        lot = self._policy.lots[now][places]
        step = self._buying.pack[places] if self._buying.fills_up else lot
        orders = np.zeros(len(below))
        orders[places] = (np.floor((below[places] + _NOISE) / step) + np.ceil(lot / step - _NOISE)) * step
        return orders

    def _send(self, now: int, units: Grid) -> None:
        """Puts units on their way to their series."""
        places = (units > 0).nonzero()[0]
        self._due[np.minimum(now + self._buying.lead_periods[now][places], len(self._due) - 1), places] += units[places]

    def _take(self, now: int, units: Grid) -> None:
        self._net -= units
        self._passed_on[now] += units

    def _ask_sources(self, now: int, network: Network) -> Grid:
        for depth in range(len(network.levels) - 1, 0, -1):
            orders = self._orders(now, network.depths == depth)
            self._position += orders - network.of_branches(orders)
            self._unsent += orders
            self._ordered[now] += orders
        return self._ordered[now].copy()

    def _ship(self, now: int, network: Network) -> Grid:
        """Sends the branches what they are owed. Where a source has too little, it is shared by their cover."""
        shipped = np.zeros(len(self._net))
        pack = self._buying.pack
        for depth in range(1, len(network.levels)):
            sent = self._unsent * (network.depths == depth)
            stock = np.maximum(self._free(now, self._net + self._due[now]), 0)
            short = np.flatnonzero((network.of_branches(sent) > stock + _NOISE)[network.sources] & (sent > 0))
            sent[short] = 0
            able = short[stock[network.sources[short]] + _NOISE >= np.minimum(pack, self._unsent)[short]]
            if able.size:
                sources, groups = np.unique(network.sources[able], return_inverse=True)
                held = self._free(now, self._position - self._unsent)[able]
                claims = Claims(groups, held, self._policy.rates[now][able], pack[able], self._unsent[able])
                sent[able] = claims.share(stock[sources])[0]
            self._unsent -= sent
            self._take(now, network.of_branches(sent))
            self._send(now, sent)
            shipped += sent
        return shipped

    def _return_excess(self, now: int, network: Network) -> Grid:
        """Before a site buys, the branches below it send back their excess, if that spares it some of the purchase.

        The largest excess goes first, and none that would take longer than the purchase.
        """
        policy = self._policy
        pack = self._buying.pack
        buyers = network.buyers
        lead_periods = self._buying.lead_periods[now]
        travel = network.from_buyer(lead_periods)
        kept = np.maximum(policy.points[now] + policy.lots[now], 0) + policy.later[now]
        spare = self._free(now, np.minimum(self._position - kept, self._net)) * ~network.is_bought
        wanted = self._orders(now, network.is_bought)[buyers]
        able = np.flatnonzero((spare + _NOISE >= pack) & (wanted > 0) & (travel <= lead_periods[buyers]))
        if not able.size:
            return self._nothing
        able = able[np.argsort(-spare[able], kind="stable")]
        spare = np.floor(spare[able] / pack[able] + _NOISE) * pack[able]
        lacking = (wanted[able] - total_before(buyers[able], spare)).clip(0)
        returned = np.zeros(len(pack))
        returned[able] = np.minimum(spare, np.ceil(lacking / pack[able] - _NOISE) * pack[able])
        returned *= self._orders(now, network.is_bought, network.at_buyers(returned))[buyers] < wanted
        self._take(now, returned)
        self._position += network.at_buyers(returned) - returned
        np.add.at(self._due, (np.minimum(now + travel[able], len(self._due) - 1), buyers[able]), returned[able])
        return returned

    def _top_up(self, now: int, minimums: Minimums, orders: Grid) -> TopUp | None:
        """Brings forward lots that would be ordered within EXCESS_DAYS, and that would sell while they are fresh."""
        if not (lacks := minimums.lacking(orders)).any():
            return None
        policy = self._policy
        buying = self._buying
        points, lots, rates, later = (grid[now] for grid in (policy.points, policy.lots, policy.rates, policy.later))
        may_come = (points >= 0) & (rates > 0) & buying.may_order[now]
        points = np.maximum(points, 0)
        position = self._free(now, self._position)
        lead_demand = rates * buying.lead_periods[now]
        # Where a season is ending, the point will have fallen with it.
        reordered_at = points * ratio(later, rates * policy.excess_periods).clip(max=1) + later
        highest = np.minimum(reordered_at, lead_demand + rates * minimums.shelf_periods - lots)
        most = may_come * (np.floor((highest - position - orders + _NOISE) / lots) + 1).clip(0) * lots
        claims = Claims(minimums.suppliers, position + orders - points, rates, lots, most)

        # An order may be put off until half of its safety stock is used.
        spare_periods = ratio(position - (points + lead_demand) / 2, rates)
        return minimums.top_up(orders, lacks, claims, spare_periods, buying.idle_periods[now:])
