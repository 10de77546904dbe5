"""The hedge of least risk and cost: the instruments that it may trade, its solver, and the reasons for its tickets."""
