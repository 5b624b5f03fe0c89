cpdef double log_chi2_tail(double statistic, double df) noexcept nogil
cpdef double log_f_tail(double statistic, double df, double df_resid) noexcept nogil
