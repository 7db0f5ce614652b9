from mfdag_core.ui.fit_page.page import fit_page
from mfdag_core.ui.navigation import begin_page

fit_page(begin_page("Fit"))
