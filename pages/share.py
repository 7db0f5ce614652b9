from mfdag_core.ui.navigation import begin_page
from mfdag_core.ui.share import share_page

share_page(begin_page("Save and export"))
