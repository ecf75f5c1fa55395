title: Dynamic Discrete Choice Models
author: the ddcm_lite authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns:
  - ".*"
  - _build
  - assignments
  - submissions
  - chapters/*.md  # these three have an executed half, which is the page
  - book/guides/*.md
  - book/replications/*.md

execute:
  execute_notebooks: "off"  # the notebooks are stored executed, and nbval checks them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

launch_buttons:  # these would open the sources; tools/sphinx_standalone.py links to copies that run
  binderhub_url: ""
  colab_url: ""

sphinx:
  recursive_update: true
  local_extensions:
    sphinx_standalone: tools
    sphinx_tweaks: tools
    sphinx_sliders: tools
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx_exercise
    - sphinx_proof
    - sphinx-mathjax-offline
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_use_param: false  # or "a, b : float" is printed twice, once for each name
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_rtype: false
    toc_object_entries_show_parents: hide
    myst_heading_anchors: 3
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    html_context:
      default_mode: auto  # light or dark, as the reader's system is
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []  # without this the theme shows two search bars
