// The `soft` outlier rule: `Verdict` in outliers.py, which explains each step and constant.
#pragma once

#include <algorithm>

#include "rfls_ros/estimation/engines/_algebra.hpp"

namespace rfls {

constexpr double kInlier = 4, kGross = 25, kLeap = 10, kFollow = 0.5, kSlack = 0.25, kNear = 1. / 9;
constexpr double kDropout = 5;
constexpr int kMinRun = 5;

template <int D>
RFLS_INLINE double squared_length(const Vector<D>& v) {
  return (v.T() * v).at[0][0];
}

template <int D>
RFLS_INLINE double squared_distance(const Vector<D>& v, const Matrix<D>& S) {
  return (v.T() * inverse(S) * v).at[0][0];
}

template <int D>
struct Course {
  Vector<D> position, velocity;
};

template <int D>
struct Verdict {
  double weight = 1;
  bool jumped = false;
  Vector<D> drift{};
  double distance = kInlier;
  bool leapt = false, returning = false;
  long long run = 0, support = 1;
  double run_seconds = 0;
  Course<D> courses[2]{};  // the newer first
  int course_count = 0;
  double course_age = INFINITY, interval = INFINITY;

  // `plain` is the squared distance of the innovation from zero.
  RFLS_CALLED Verdict next(const Vector<D>& y, const Course<D>& predicted, const Matrix<D>& S,
                           double plain, double dt, double max_duration) const {
    Verdict v = *this;
    for (Course<D>& course : v.courses) course.position = course.position + dt * course.velocity;
    const Vector<D> innovation = y - predicted.position, change = innovation - drift;

    double nearest = plain;
    if (plain > kInlier) {
      const Matrix<D> slack = kSlack * squared_length(drift) * Matrix<D>::identity();
      nearest = std::min(plain, squared_distance(change, S + slack));
    }

    v.returning = false;
    for (int i = 0; i < course_count && nearest > kInlier; ++i)
      v.returning |= squared_length(y - v.courses[i].position) < kNear * squared_length(innovation);
    v.distance = v.returning && returning ? kInlier : std::max(kInlier, nearest);

    const bool gross = v.distance > kGross;
    v.leapt = gross && (leapt || v.distance > kLeap * distance);
    v.weight = kInlier / v.distance;
    if (v.leapt) v.weight = std::min(v.weight * kGross / v.distance, weight);
    v.drift = drift + kFollow * v.weight * change;

    v.run = gross ? run + 1 : 0;
    v.run_seconds = gross && run ? run_seconds + dt : 0;
    v.support += !gross;
    v.jumped = v.run >= kMinRun && (v.run_seconds > max_duration || v.run > v.support);
    v.course_age += dt;
    if (v.course_age > max_duration / 2) {
      v.courses[1] = v.courses[0], v.courses[0] = predicted;
      v.course_count = std::min(course_count + 1, 2), v.course_age = 0;
    }

    v.interval = dt;
    if (dt > std::max(max_duration / 2, kDropout * interval))
      v.drift = {}, v.course_count = 0, v.course_age = 0, v.support = 1;
    return v;
  }
};

}  // namespace rfls
