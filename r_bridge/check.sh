#!/bin/sh
# Builds the R package and checks it, with the Python that RETICULATE_PYTHON names. A note fails it too.
set -eu
package=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# The check looks for circular dependencies in a repository. With an empty one it needs no network.
mkdir -p src/contrib
touch src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$scratch'))" >profile.R
export R_PROFILE_USER="$scratch/profile.R"

R CMD build "$package"
# The build has run the vignette.
R CMD check --no-manual --no-vignettes varsel_*.tar.gz
grep -qx "Status: OK" varsel.Rcheck/00check.log
