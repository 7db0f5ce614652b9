from mfdag_core.ui.model_page import model_page
from mfdag_core.ui.navigation import begin_page

model_page(begin_page("Model"))
