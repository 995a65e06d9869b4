"""The style of figures, and the charts that results and reports share."""
