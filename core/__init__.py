"""What every other package stands on: the survey, the earth model and the store."""
