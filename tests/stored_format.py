"""What users have stored with a release, which every later release must keep."""

#: The commit of each version of the stored format.
RELEASES = {1: "7648fe6", 2: "77b4227"}
CLAIMS_COLUMNS = ["id", "paper", "claim", "printed", "computed", "verdict", "page"]
FIGURE_COLUMNS = ["panel", "series", "kind", "x_label", "y_label", "x", "y", "value"]
