"""The paper's model, in which each curve is a mix of K shapes, and the two methods that use it.

method        what the rest of the package asks for: start here
parameters    the model's equations; fpca and start give EM its first values
em            the EM loop, with posterior as its E-step, and regression in its M-step
search        a discrete search by BIC, with scores, garrote and directions
paper         the paper's own method: regularised EM, with notears as its M-step
solution      the parameters on any method's graph
model         the answers; checks, coefficients, views and heatmaps show and judge them
"""
