"""The share job: what acting together gains, and each partner's part of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forecast.dispatch.sharing.coalitions import Consumer, Game, Owner, Player, Trader, WaterUser
from forecast.dispatch.sharing.shapley import shapley
from forecast.errors import listed, located, nearest
from forecast.notes import Notes
from forecast.operations.checks import check_coalitions
from forecast.operations.records import Records, on_times, records
from forecast.project.left_out import name_left_out
from forecast.project.loading import Project, ProjectLike, load_project
from forecast.project.payments import energy_scheme
from forecast.project.site import Site, build_site
from forecast.results import Options, Result
from forecast.timegrid import DayLike


@dataclass(frozen=True, kw_only=True)
class Shares(Result):
    """What owners and partners earn together, and each one's Shapley share.

    Attributes
    ----------
    name, currency : str
        The project's.
    players : pandas.DataFrame
        What each earns `alone`, its `share`, its `gain`, and the share's `standard_error` if it is sampled.
    coalitions : pandas.DataFrame
        Each group's `members` and `value`. `gain_by_leaving` is above 0 for one that would do better on its own.
    exact : bool
        Whether every coalition was valued, as they are for up to ten players.
    """

    name: str
    currency: str
    players: pd.DataFrame
    coalitions: pd.DataFrame
    exact: bool

    def figures(self) -> dict[str, Any]:
        leaving = self.coalitions.query("gain_by_leaving > 0").sort_values("gain_by_leaving", ascending=False)
        return {
            "together": self.players["share"].sum(),
            "alone": self.players["alone"].sum(),
            "gain": self.players["gain"].sum(),
            "exact": self.exact,
            "stable": leaving.empty,
            "currency": self.currency,
            "players": self.players.to_dict("records"),
            "would_leave": leaving.head(10).to_dict("records"),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"shares.csv": self.players, "coalitions.csv": self.coalitions}


def share(project: ProjectLike, *, start: DayLike | None = None, end: DayLike | None = None, seed: int = 0) -> Shares:
    """Value each coalition of owners and partners with perfect foresight, and split the whole by Shapley value.

    Parameters
    ----------
    project : path, dict or Project
        Hydro plants with two or more owners, or with partners under [share].
    start, end : str or date, optional
        The first and the last day. Default: all that the series share.
    seed : int
        Of the random orders that are sampled beyond ten players.

    Returns
    -------
    Shares
    """
    loaded = load_project(project)
    notes = Notes()
    site = build_site(loaded, notes)
    name_left_out(loaded, "share", notes)
    known = records(loaded, notes, start, end)
    players = _players(loaded, site, known, notes)
    problem = known.problem(loaded, site, notes)
    game = Game(site.to_end_levels(problem), players)
    with located(loaded.where):
        split = shapley(len(players), game.value, Options(seed=seed).seed)
    check_coalitions(game.solved.values(), known.times, site.zone, notes)
    first, last = known.times[[0, -1]].tz_convert(site.zone)
    notes.assume(f"coalitions are valued with perfect foresight from {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
    notes.assume("alone, an upper plant acts first, and consumers and water users gain nothing.")
    if site.renewables:
        notes.assume(
            f"{listed(site.renewables)}: wind and sun are no players, and feed the grid before the hydro plants."
        )
    if site.export_limit_mw is not None:
        notes.assume("of owners who act apart, the upper or the first takes what it wants of grid.export_limit_mw.")
    if not split.exact:
        notes.assume(
            "with over 10 players the shares are sampled, and only the sampled groups are checked for leaving."
        )
    names = [player.name for player in players]
    leaving = split.better_off_alone()
    table = pd.DataFrame(
        {"player": names, "alone": [split.values[frozenset([i])] for i in range(len(names))], "share": split.shares}
    )
    if table["share"].sum() < table["alone"].sum() - 1e-6 * table["alone"].abs().sum():
        notes.warn("together the players earn less than alone, as they then keep a licence rule that is broken alone.")
    groups = [
        (" + ".join(names[i] for i in sorted(g)), value, leaving.get(g, 0.0)) for g, value in split.values.items() if g
    ]
    return Shares(
        name=loaded.file.name,
        currency=loaded.file.currency,
        exact=split.exact,
        notes=notes,
        seed=seed,
        players=table.assign(gain=table["share"] - table["alone"], standard_error=split.standard_error),
        coalitions=pd.DataFrame(groups, columns=["members", "value", "gain_by_leaving"]),
        inputs=loaded.fingerprints(),
    )


def _players(project: Project, site: Site, known: Records, notes: Notes) -> list[Player]:
    """The owners, then the trader, the consumers and the water users."""
    partners = project.file.share
    plants = [plant.name for plant in site.plants]
    owners = [section.owner or section.name for section in site.sections]
    players: list[Player] = [
        Owner(name, tuple(i for i, o in enumerate(owners) if o == name)) for name in dict.fromkeys(owners)
    ]
    if partners.trader:
        if energy_scheme(project).on_market or project.file.price is None:
            raise project.error(
                'share.trader buys at a tariff and sells at the market. Set revenue.scheme = "tariff" and give [price].'
            )
        players.append(Trader(partners.trader.name, known.price))
    for consumer in partners.consumer:
        load = np.full(len(known.times), consumer.load_mw or 0.0)
        if consumer.load:
            reading = project.read(consumer.load, "share.consumer.load", "power", notes)
            load = on_times(project, reading, known.times, known.step, notes)
        players.append(Consumer(consumer.name, load.clip(min=0), consumer.retail_price_per_mwh))
    for user in partners.water_user:
        if user.plant not in plants:
            raise project.error(
                f"share.water_user.plant is {user.plant!r}, which is not a plant here. {nearest(user.plant, plants)}"
            )
        wanted = np.array(user.withdrawal_m3s)[known.times.tz_convert(site.zone).month - 1]
        players.append(WaterUser(user.name, plants.index(user.plant), wanted, user.worth_per_m3))
    if len({player.name for player in players}) < max(len(players), 2):
        raise project.error(
            "sharing needs two or more players, each with its own name. Add a plant, or a partner under [share]."
        )
    return players
