"""What every trial is drawn from: the assets, the demand on them, and the damage that it does."""
