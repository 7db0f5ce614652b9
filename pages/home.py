from mfdag_core.ui.home import home_page
from mfdag_core.ui.navigation import begin_page

home_page(begin_page("Which curves drive which?"))
