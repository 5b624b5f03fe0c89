#!/bin/sh
# Succeeds if R and the packages that the tests use are there, after installing them through apt if that is possible.
packages="leaps glmnet MASS nnet survival sandwich reticulate lme4 lmerTest survey brglm2 rms mice
    broom broom.mixed car emmeans knitr rmarkdown testthat"
has_r() {
    Rscript -e 'invisible(lapply(commandArgs(TRUE), find.package))' $packages >/dev/null 2>&1
}
has_r && exit 0
command -v apt-get >/dev/null || exit 1
[ "$(id -u)" = 0 ] || sudo="sudo -n"
echo "Installing R and its packages through apt."
$sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
        r-base-dev $(printf 'r-cran-%s ' $packages | tr '[:upper:]' '[:lower:]') >/dev/null &&
    has_r
