"""The graph of a running process, from each curve's step-to-step surprises.

A row is one time of one sample. A node's family regresses its present on its own past and on its
parents' present and past:

    y_j(t) = sum_b A_jb m_jb(t) + sum_{i in parents} (G_ij y_i(t) + sum_b G_ijb m_ib(t)) + u_j(t)

m_b is the mean over lag band b (1, 2, 3-4, 5-8, ...), and u is the surprise.
"""
