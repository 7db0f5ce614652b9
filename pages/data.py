from mfdag_core.ui.data_page import data_page
from mfdag_core.ui.navigation import begin_page

data_page(begin_page("Data"))
