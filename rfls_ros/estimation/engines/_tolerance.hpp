// From the tolerance c to the risk sensitivity θ: tolerance.py, with a warm start.
#pragma once

#include <algorithm>
#include <cmath>

#include "_algebra.hpp"

namespace rfls {

// Solve ½ Σ [θλ / (1 − θλ) + ln(1 − θλ)] = c. `u` is θ λ_max: the last root in, the new one out.
RFLS_CALLED inline double solve_theta(const double* eigenvalues, int count, double tolerance,
                                      double& u) {
  const double scale = 1 / *std::max_element(eigenvalues, eigenvalues + count);
  const double bound = std::min(2 * std::sqrt(tolerance), 1 - 1 / (4 * tolerance + 4));
  if (!(bound > 1e-16)) return 0;
  if (!(u > 0.1 * bound && u < bound)) u = bound;
  for (int iteration = 0; iteration < 100; ++iteration) {
    double gamma = 0, slope = 0;
    for (int i = 0; i < count; ++i) {
      const double x = u * scale * eigenvalues[i], odds = x / (1 - x);
      gamma += x < 1e-3 ? x * x * (1. / 2 + x * (2. / 3 + x * (3. / 4 + x * (4. / 5 + x * 5 / 6))))
                        : odds + std::log1p(-x);
      slope += odds * odds;
    }
    // γ is convex, so a step from below lands above the root, and the rest descend to it.
    const double step = u * (gamma - 2 * tolerance) / slope;
    u = std::min(u - step, bound);
    if (!(std::fabs(step) > 1e-7 * u * (1 - u))) break;
  }
  return u * scale;
}

}  // namespace rfls
