from mfdag_core.ui.curves import curves_page
from mfdag_core.ui.navigation import begin_page

curves_page(begin_page("Curves"))
