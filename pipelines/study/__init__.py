"""`heatmain study`: a measured network, run through a season under several supply schedules."""
