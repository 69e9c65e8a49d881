"""What an operator promises to riders, and what it takes their time and its running to cost."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from railbase.inputs.fields import Amount, Count, Part, Positive, added

Share = Annotated[Amount, Field(gt=0)]
CROWDED_LOAD = 0.8


class Standards(Part):
    """The promises and prices of an operator. Each may be left out.

    Attributes:
        max_load: The highest load of a train, as a share of its capacity.
        max_refused_wait_s: The longest that a rider may have waited when a full train leaves them behind.
        punctual_s: A departure is punctual if it is no later than this.
        punctual_share: The share of departures that must be punctual. By default, all.
        rider_hour_price: The money that an hour of a rider's time is worth.
        unit_km_price: The money that it costs to run one unit for one kilometre.
        crowded_load: A train is crowded if it is fuller than this share of its capacity.
        max_crowded_share: The greatest share of all sections ridden that may be on crowded trains.
        crowded_price: The price of one rider's section on a crowded train.
        length_change_price: The price of a departure whose length has to be changed.
        max_changes_per_hour: The most changes of length at one station within an hour of the clock.
        min_change_s: The least time from a unit's coming into a depot to its leaving in a train of another length.
        hold_price: The price of an order to hold a train.
    """

    max_load: Share | None = None
    max_refused_wait_s: Amount | None = None
    punctual_s: Amount | None = None
    punctual_share: Share | None = None
    rider_hour_price: Positive | None = None
    unit_km_price: Amount | None = None
    crowded_load: Share = added(CROWDED_LOAD)
    max_crowded_share: Amount | None = added(None)
    crowded_price: Amount | None = added(None)
    length_change_price: Amount | None = added(None)
    max_changes_per_hour: Count | None = added(None)
    min_change_s: Amount | None = added(None)
    hold_price: Amount | None = added(None)

    @property
    def priced(self) -> bool:
        """Say whether the cost is in money, and not by the weights of `control`."""
        return self.rider_hour_price is not None

    @property
    def limits_changes(self) -> bool:
        """Say whether there is a standard for changes of length."""
        return self.max_changes_per_hour is not None or self.min_change_s is not None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in "max_load", "punctual_share", "crowded_load", "max_crowded_share":
            if (share := getattr(self, key) or 0) > 1:
                raise ValueError(f"`{key}` is {share:g}, which is more than all. Give a share, as 0.9 for 90%.")
        if self.punctual_share is not None and self.punctual_s is None:
            raise ValueError("`punctual_share` needs `punctual_s`, the lateness that still counts as punctual. Add it.")
        if (self.rider_hour_price is None) != (self.unit_km_price is None):
            raise ValueError("it has one price without the other. Give both `rider_hour_price` and `unit_km_price`.")
        return self
