"""The manual's settings. The vignettes are executed as it is built."""

import importlib.util
import shutil

import varsel

project, release, copyright = "varsel", varsel.__version__, "the varsel developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["combinations.py", "conf.py", "refresh.py"]
html_theme, html_title = "furo", "varsel"

default_role, smartquotes = "py:obj", False
napoleon_google_docstring, napoleon_custom_sections = False, [("Attributes", "params_style")]
# Without this, names such as lambda_ lose their last character.
strip_signature_backslash = True
# Types are words, such as "table or path", which must not be linked to the attributes of those names.
napoleon_use_param = napoleon_use_rtype = False
autodoc_typehints, autodoc_member_order = "none", "bysource"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3

nb_custom_formats = {".py": ("jupytext.reads", {"fmt": "py:percent"})}
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error, nb_merge_streams = "auto", 300, True, True
nb_execution_excludepatterns = [] if shutil.which("R") and importlib.util.find_spec("rpy2") else ["*coming_from_r*"]
# A vignette that was not executed names no language.
suppress_warnings = ["myst-nb.lexer"] * len(nb_execution_excludepatterns)
