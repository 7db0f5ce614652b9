"""The graph: tune lambda by eye, and see which arrows to trust."""

from mfdag_core.ui.graph.page import graph_page
from mfdag_core.ui.navigation import begin_page

graph_page(begin_page("Graph"))
