"""Settings for Sphinx. `make docs` builds the manual, and runs the tutorials and the gallery."""

import gpu_trends

project, release, copyright = "gpu-trends", gpu_trends.__version__, "the gpu-trends authors"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["tutorials", "gallery", "*.ipynb"]
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
html_theme, html_title, html_copy_source = "furo", "gpu-trends", False
sphinx_gallery_conf = {
    "examples_dirs": ["tutorials", "gallery"],
    "gallery_dirs": ["_tutorials", "_gallery"],
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "image_srcset": ["1.5x"],
    "min_reported_time": 3600,
    "write_computation_times": False,
    "download_all_examples": False,
    "show_signature": False,
    "capture_repr": ("__repr__",),
    "ignore_repr_types": r"matplotlib\.",
    "abort_on_example_error": True,
}
