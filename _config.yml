title: Bioeconomics, rebuilt
author: the fishlib contributors
copyright: "2026"

repository:
  # The address, as https://github.com/OWNER/NAME, turns on Binder and Colab.
  # Leave it empty in a fork: its workflow on GitHub knows the address.
  url: ""
  branch: main

only_build_toc_files: true
exclude_patterns: [".*", node_modules, chapters/slides]

bibtex_bibfiles: [chapters/references.bib]

execute:
  execute_notebooks: force
  timeout: 300
  stderr_output: warn
  show_tb: true

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

html:
  extra_footer: Text and figures are under CC BY 4.0, and code under the MIT licence.

latex:
  latex_engine: xelatex
  latex_documents:
    targetname: book.tex

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - fishlib.book.site
  recursive_update: true
  config:
    language: en
    # Fail if a series or an axis has no name, which a figure's CSV file needs.
    refuse_nameless_data: true
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    myst_heading_anchors: 3
    myst_dmath_double_inline: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    exercise_style: solution_follow_exercise
    autodoc_member_order: bysource
    autodoc_typehints: none
    add_module_names: false
    toc_object_entries_show_parents: hide
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_attr_annotations: false
    napoleon_custom_sections: [[Attributes, params_style]]
    html_use_index: false
    html_domain_indices: false
    html_context:
      default_mode: auto  # or every page logs an error
    html_theme_options:
      show_navbar_depth: 2  # every lesson is in the menu
      navbar_persistent: []  # or the menu does not open on a phone
    latex_elements:
      papersize: a4paper
      figure_align: H
      fvset: \fvset{fontsize=\footnotesize}
      extraclassoptions: openany,oneside
