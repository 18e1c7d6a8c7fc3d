// The `soft` outlier rule: `Verdict` in outliers.py, which explains each constant.
#pragma once

#include <algorithm>

#include "rfls_ros/estimation/_algebra.hpp"

namespace rfls {

template <int D>
RFLS_INLINE double squared_distance(const Vector<D>& v, const Matrix<D>& S) {
  return (v.T() * inverse(S) * v).at[0][0];
}

template <int D>
struct Verdict {
  static constexpr double kInlier = 4, kGross = 25, kLeap = 10, kFollow = 0.5, kSlack = 0.25;
  static constexpr int kMinRun = 5;

  Vector<D> drift{};
  double weight = 1, distance = kInlier;
  bool leapt = false;
  long long run = 0;
  double run_seconds = 0;

  // `plain` is the squared distance of the innovation from zero.
  Verdict next(const Vector<D>& innovation, const Matrix<D>& S, double plain, double dt) const {
    const Vector<D> change = innovation - drift;
    Verdict v;
    if (plain > kInlier) {
      const Matrix<D> slack = kSlack * (drift.T() * drift).at[0][0] * Matrix<D>::identity();
      v.distance = std::max(kInlier, std::min(plain, squared_distance(change, S + slack)));
      v.weight = kInlier / v.distance;
    }
    if (v.distance > kGross) {
      v.leapt = leapt || v.distance > kLeap * distance;
      if (v.leapt) v.weight = std::min(v.weight * kGross / v.distance, weight);
      v.run = run + 1;
      v.run_seconds = run ? run_seconds + dt : 0;
    }
    v.drift = drift + kFollow * v.weight * change;
    return v;
  }

  bool has_jumped(double max_duration) const {
    return run >= kMinRun && run_seconds > max_duration;
  }
};

}  // namespace rfls
