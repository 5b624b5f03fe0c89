#!/bin/sh
# Succeeds if R and the packages that the bridge uses are there, after installing them through apt if that is possible.
has_r() {
    Rscript -e 'for (name in c("leaps", "glmnet", "MASS", "nnet", "survival", "sandwich", "reticulate", "lme4", "lmerTest", "survey", "brglm2", "rms", "mice")) loadNamespace(name)' >/dev/null 2>&1
}
has_r && exit 0
command -v apt-get >/dev/null || exit 1
[ "$(id -u)" = 0 ] || sudo="sudo -n"
echo "Installing R and its packages through apt."
$sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
        r-base-dev r-cran-leaps r-cran-glmnet r-cran-mass r-cran-nnet r-cran-survival r-cran-sandwich r-cran-reticulate \
        r-cran-lme4 r-cran-lmertest r-cran-survey r-cran-brglm2 r-cran-rms r-cran-mice >/dev/null &&
    has_r
