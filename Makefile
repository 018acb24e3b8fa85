# Every target first makes .venv, if it is missing or out of date.
PYTHON ?= python3
SEED ?= 1
BIN := .venv/bin
READY := .venv/installed
BUILD := $(BIN)/jupyter-book build . --all -W --keep-going
SLIDES := _build/html/slides
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadscope

# The matrices are small, so threads only slow them.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book slides test test-all lint lab refresh diff students pdf bench mutants changes homework constraints

# Execute every notebook and write the site to _build/html, with the game and the slides.
book: $(READY)
	rm -rf _build/html _build/colab
	$(BUILD)
	$(if $(wildcard chapters/slides/week-*.md),$(BIN)/python -m fishlib slides $(SLIDES))

# Only the lectures, or one of them: make slides WEEK=3
slides: $(READY)
	rm -f $(SLIDES)/week-$(or $(WEEK),*).* $(SLIDES)/week-0$(WEEK).*
	$(BIN)/python -m fishlib slides $(SLIDES) $(if $(WEEK),--week $(WEEK))

# ARGS goes to pytest: make test ARGS="-k shalsh"
test: $(READY)
	$(PYTEST) $(ARGS)

# Every test, including those too slow for .ci/run.
test-all: $(READY)
	$(PYTEST) -m '' $(ARGS)

lint: $(READY) node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm run --silent lint

lab: $(READY)
	$(BIN)/python -m fishlib lab chapters $(ARGS)

# Store new outputs in every notebook, or in some: make refresh ARGS=chapters/shalsh
refresh: $(READY)
	$(BIN)/python -m fishlib refresh $(or $(ARGS),chapters)

# git diff, with each notebook as text. ARGS goes to git: make diff ARGS=HEAD~1
diff: $(READY)
	@git -c diff.notebook.textconv="$(BIN)/python -m fishlib text" diff $(ARGS)

# The notebooks without their solutions.
students: $(READY)
	rm -rf _build/students
	$(BIN)/python -m fishlib students _build/students

# _build/latex/book.pdf. This needs XeLaTeX: see chapters/reference/publishing.md.
pdf: $(READY)
	rm -rf _build/latex
	LATEXMKOPTS="-silent -halt-on-error" $(BUILD) --builder pdflatex

bench: $(READY)
	$(BIN)/python -m pip install --quiet -c constraints.txt gekko
	$(BIN)/python -m benchmarks $(ARGS)

mutants: $(READY)
	$(BIN)/python tests/mutants.py $(ARGS)

# Change each input of each notebook by a quarter, both ways. ARGS may name notebooks.
changes: $(READY)
	$(BIN)/python tests/changes.py --all-cores $(ARGS)

# The assignments, with the numbers of one seed: make homework SEED=2027
homework: $(READY)
	$(BIN)/python -m fishlib homework _build/homework-$(SEED) --seed $(SEED)

# Pin the newest versions that pyproject.toml allows, for every system.
constraints: $(READY)
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--upgrade --no-annotate --no-header --quiet --output-file constraints.txt

# Only the checks of the site's JavaScript need Node. package.json pins their versions.
node_modules/installed: package.json
	@command -v npm >/dev/null || { echo "make lint needs Node.js 18.18 or later, with npm."; exit 1; }
	npm install --silent --no-audit --no-fund --no-package-lock
	touch $@

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("This needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[book,dev]"
	touch $@
