"""The summaries of an ensemble, under the name by which their last users import them."""

from models.ensemble.summaries import anomalies, means_and_spreads, quantiles

__all__ = ["anomalies", "means_and_spreads", "quantiles"]
