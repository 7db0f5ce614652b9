from mfdag_core.ui.navigation import begin_page
from mfdag_core.ui.teaching import show

begin_page("How it works")
show()
