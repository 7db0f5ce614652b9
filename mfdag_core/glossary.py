"""The terms that the app and the manual share. The app's help and docs/glossary.md show these."""

GLOSSARY = {
    "node": "One thing in the graph, such as humidity. It holds one or more functions.",
    "function": "One of a node's curves, such as the humidity at one airport.",
    "sample": "One stretch of time over which the nodes were measured, such as a day or a trial.",
    "record": "One unbroken run of measurement, such as a year's log. It may be cut into samples.",
    "subject": "The person, animal or machine whose trial a sample is.",
    "group": "A kind of subject, such as patients, or a condition under which each has trials.",
    "corrected p": "The chance of so clear a result in any of the tests made, if nothing were "
    "there. At 0.05 or less it is called significant.",
    "edge": "An arrow from a cause (the parent, or source) to its effect (the child, or target). "
    "A link is an edge without its direction.",
    "grade": "How likely it is that an arrow is real and points this way: strong, fair or weak. "
    "An edge that you required is marked so, and has no grade.",
    "strength": "How closely the target follows the source beyond its other causes: a partial "
    "correlation, from 0 to 1. Tables call it weight.",
    "supported direction": "The data or your constraints rule out the reverse arrow. The link "
    "itself may still be false. Tables call it certain.",
    "feedback": "The effect also acts back on its cause, later in time.",
    "lambda": "The price of an edge. A larger lambda keeps fewer edges.",
    "stability": "How often an edge returns when the fit is repeated on resampled data.",
    "tier": "A group of nodes in an order that you know. No edge leads to an earlier tier.",
    "lag": "How far back in time a cause is looked for.",
    "response": "What one more unit of the source, for one step, does to the target over the "
    "following steps: the impulse response.",
    "surprise": "The part of a reading that the node's own past and its parents fail to predict: "
    "the innovation of a vector autoregression.",
    "background": "Trend, season, time of day and day of the week. It is taken out before the "
    "search, as unrelated nodes share it, and put back in answers.",
    "hidden driver": "Something unmeasured that moves most nodes at once: a latent common factor.",
    "category": "A node whose values are levels and not quantities, such as on and off.",
    "shape": "A basis function. The paper's model writes each curve as a weighted sum of K shapes.",
    "disturbance": "In the paper's model, the part of a node's curves that its parents do not "
    "explain.",
    "BIC": "The Bayesian information criterion: a model's fit, less a price for each parameter.",
    "EM": "Expectation-maximisation, which fits the paper's model by turns: it estimates each "
    "sample's weights on the shapes, then the shapes and effects.",
    "F1": "A graph's agreement with a known one, from 0 to 1: the harmonic mean of the share of "
    "drawn arrows that are right and the share of true arrows that are drawn.",
}
