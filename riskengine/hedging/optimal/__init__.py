"""The hedge of least risk and cost: its candidates, its solver, and the reasons for its tickets."""
