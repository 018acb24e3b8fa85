# Builds the book and publishes it with GitHub Pages.
# The README says how to turn this on in a fork, under "Publish your own copy".
name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

concurrency: pages

jobs:
  build:
    runs-on: ubuntu-latest
    permissions:
      contents: write
      pages: read
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      # This stops with a message if Pages is not turned on.
      - id: pages
        uses: actions/configure-pages@v5
      - run: make book
        env:
          BOOK_URL: ${{ steps.pages.outputs.base_url }}  # for the links in notebooks
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - name: Put the notebooks for Colab on the branch colab
        run: bash .github/push-colab.sh

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
