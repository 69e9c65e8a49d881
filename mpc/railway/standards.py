"""What an operator promises to riders, and what it takes their time and its running to cost."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from railbase.inputs.fields import Amount, Part, Positive

Share = Annotated[Amount, Field(gt=0)]


class Standards(Part):
    """Each may be left out.

    Attributes:
        max_load: The highest load of a train, as a share of its capacity.
        max_refused_wait_s: The longest that a rider may have waited when a full train leaves them behind.
        punctual_s: A departure is punctual if it is no later than this.
        punctual_share: The share of departures that must be punctual. By default, all.
        rider_hour_price: The money that an hour of a rider's time is worth.
        unit_km_price: The money that it costs to run one unit for one kilometre.
    """

    max_load: Share | None = None
    max_refused_wait_s: Amount | None = None
    punctual_s: Amount | None = None
    punctual_share: Share | None = None
    rider_hour_price: Positive | None = None
    unit_km_price: Amount | None = None

    @property
    def priced(self) -> bool:
        """Whether the cost is in money, and not by the weights of `control`."""
        return self.rider_hour_price is not None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in "max_load", "punctual_share":
            if (share := getattr(self, key) or 0) > 1:
                raise ValueError(f"`{key}` is {share:g}, which is more than all. Give a share, as 0.9 for 90%.")
        if self.punctual_share is not None and self.punctual_s is None:
            raise ValueError("`punctual_share` needs `punctual_s`, the lateness that still counts as punctual. Add it.")
        if (self.rider_hour_price is None) != (self.unit_km_price is None):
            raise ValueError("it has one price without the other. Give both `rider_hour_price` and `unit_km_price`.")
        return self
