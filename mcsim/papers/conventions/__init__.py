"""What only serves to rerun a paper: its random stream and its slips. None of it is advice."""
