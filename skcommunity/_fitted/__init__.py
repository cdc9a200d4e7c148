"""What a fit leaves behind: memberships, and what predict needs of the training data."""
