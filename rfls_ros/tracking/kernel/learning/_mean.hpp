// The running means that the learner keeps.
#pragma once

#include <algorithm>
#include <cmath>

namespace rfls {

constexpr double kYoung = 48;      // samples, before which a source's estimates are still settling
constexpr double kTypical = 1000;  // samples over which the values for a parameter file are taken
constexpr double kPace = 100;      // samples in the mean interval,
constexpr double kPause = 20;      // where a dropout counts as at most this many intervals
constexpr double kBunched = 0.1;   // stamps closer than this share of it are not the true times

inline double square(double x) { return x * x; }
inline double cube(double x) { return x * x * x; }

// The mean of all values so far, and later of about the last `memory`.
struct Mean {
  double value = 0, count = 0;

  void add(double x, double memory, double weight = 1) {
    count = std::min(count + weight, memory);
    value += (x - value) * weight / count;
  }
};

// The one value that can stand for a variance that has changed along the track.
class Typical {
 public:
  void add(double variance, bool is_young) {
    root_.add(std::sqrt(variance), is_young ? 1 : kTypical);
  }
  double value() const { return square(root_.value); }

 private:
  Mean root_;
};

// The mean interval in seconds, in which a dropout counts for little. At first only the longest is
// left out, for a pause that recurs is one between bunches of stamps.
struct Interval : Mean {
  void add(double dt) {
    if (count >= kYoung && value > 0) {
      dt = std::min(dt, kPause * value);
    } else if (dt > longest) {
      std::swap(dt, longest);
      if (!count) dt = longest;
    }
    Mean::add(dt, kPace);
    if (count == 2) value = std::min(value, dt);  // the first stood in for itself
  }

  double longest = 0;
};

}  // namespace rfls
