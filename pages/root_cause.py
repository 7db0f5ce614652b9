from mfdag_core.ui.navigation import begin_page
from mfdag_core.ui.root_cause import root_cause_page

root_cause_page(begin_page("Root cause"))
