"""The lagged method: a structural vector autoregression around each node's background.

A row is one time of one sample. A node's present is regressed on its own past, and on its parents'
present and past:

    y_j(t) = sum_b A_jb m_jb(t) + sum_{i in parents} (G_ij y_i(t) + sum_b G_ijb m_ib(t)) + u_j(t)

m_b is the mean over lag band b (1, 2, 3-4, 5-8, ...). u is the innovation, which the app calls the
surprise.

    method        what the rest of the package asks for: start here
    timeline      the shared grid of steps
    background    what is taken out first: a trend, and cycles of some periods
    design        the rows of the regressions, whose moments are in gram
    search        the graph, from scores, pair_test and driver; timing lends it to other methods
    equation      one node's: its calendar_terms, lags, bends and memory
    estimation    how that is fitted, by regression; stored puts it in a project
    equations     all of them on one graph, along each node's layout
    model         the answers, from conditioning, response and forecast, which runs paths within
                  bounds; breaks and views show more
"""
