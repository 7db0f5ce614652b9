from mfdag_core.ui.experiments import show
from mfdag_core.ui.navigation import begin_page

show(begin_page("Experiments"))
