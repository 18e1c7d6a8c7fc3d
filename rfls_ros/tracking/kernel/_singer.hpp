// One axis of the Singer models over an interval: `discretize` in singer.py.
#pragma once

#include "rfls_ros/estimation/engines/_algebra.hpp"

namespace rfls {

// The coefficients of (−x)^m in the impulse response (column 0) and in Q (columns 1 to 3).
struct SingerSeries {
  static constexpr int kTerms = 24;
  Matrix<3, 4> terms[kTerms]{};

  RFLS_RARE SingerSeries() {
    for (int m = 0; m < kTerms; ++m)
      for (int i = 0; i < 3; ++i) terms[m].at[i][0] = 1 / std::tgamma(m + 3 - i);
    for (int m = 0; m < kTerms; ++m)
      for (int i = 0; i < 3; ++i)
        for (int j = 0; j < 3; ++j)
          for (int k = 0; k <= m; ++k)
            terms[m].at[i][j + 1] += terms[k].at[i][0] * terms[m - k].at[j][0] / (m + 5 - i - j);
  }
};

inline void discretize(double, double density, double dt, Matrix<2>& A, Matrix<2>& Q) {
  A = {{{1, dt}, {0, 1}}};
  Q = density * dt * Matrix<2>{{{dt * dt / 3, dt / 2}, {dt / 2, 1}}};
}

RFLS_CALLED inline void discretize(double alpha, double density, double dt, Matrix<3>& A,
                                   Matrix<3>& Q) {
  static const SingerSeries series;
  const double x = alpha * dt;
  Matrix<3, 4> sum{};
  if (x < 1) {
    for (int m = SingerSeries::kTerms - 1; m >= 0; --m) sum = series.terms[m] - x * sum;
  } else {
    const double e = std::exp(-x), x2 = x * x, x3 = x2 * x;
    const double pp = (1 - e * e + 2 * x + 2 * x3 / 3 - 2 * x2 - 4 * x * e) / (2 * x2 * x3);
    const double pv = (x - 1 + e) * (x - 1 + e) / (2 * x2 * x2);
    const double pa = (1 - e * e - 2 * x * e) / (2 * x3);
    const double vv = (4 * e - 3 - e * e + 2 * x) / (2 * x3);
    const double va = (1 - e) * (1 - e) / (2 * x2), aa = (1 - e * e) / (2 * x);
    sum = {{{(x - 1 + e) / x2, pp, pv, pa}, {(1 - e) / x, pv, vv, va}, {e, pa, va, aa}}};
  }
  const double powers[3] = {dt * dt, dt, 1};
  A = {{{1, dt, 0}, {0, 1, 0}, {0, 0, 0}}};
  for (int i = 0; i < 3; ++i) {
    A.at[i][2] = powers[i] * sum.at[i][0];
    for (int j = 0; j <= i; ++j)
      Q.at[i][j] = Q.at[j][i] = density * dt * powers[i] * powers[j] * sum.at[i][j + 1];
  }
}

}  // namespace rfls
