from mfdag_core.ui.navigation import begin_page
from mfdag_core.ui.widgets import need_result

need_result(begin_page("Fit"))
