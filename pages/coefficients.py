from mfdag_core.ui.coefficients import coefficients_page
from mfdag_core.ui.navigation import begin_page

coefficients_page(begin_page("Coefficients"))
