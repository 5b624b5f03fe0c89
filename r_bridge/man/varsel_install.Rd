\name{varsel_install}
\alias{varsel_install}
\title{Install varsel's Python package}
\description{
The search runs in Python. This installs it in a virtual environment, which later R sessions find by themselves. It needs
Python 3.11 or later and a C compiler, and takes a few minutes.
}
\usage{varsel_install(source = NULL, envname = "r-varsel", python = NULL)}
\arguments{
  \item{source}{What pip installs: a clone, a wheel, or a URL that starts with \code{git+}. By default it is the clone or
    the commit that this R package was installed from.}
  \item{envname}{The name or the path of the virtual environment. Only the default is found without
    \code{reticulate::use_virtualenv}.}
  \item{python}{The Python to make a new environment from. By default reticulate chooses one.}
}
\details{
A Python that you have chosen comes first, whether by the variable \code{RETICULATE_PYTHON} or by
\code{reticulate::use_python}. Next comes the environment \code{"r-varsel"}. If reticulate finds no other, its versions
from 1.41 set one up at the first call, from the same source, so that this function is not needed.
}
\value{The path of the environment's Python, invisibly.}
\examples{
\dontrun{
varsel_install()
}
}
