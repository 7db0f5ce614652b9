from mfdag_core.ui.experiments.page import show
from mfdag_core.ui.navigation import begin_page

show(begin_page("Experiments"))
