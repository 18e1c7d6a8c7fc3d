// What is learnt of one source of measurements: its noise now, on each axis, and its drift.
#pragma once

#include "_spectrum.hpp"

namespace rfls {

constexpr double kLeast = 1e-12, kMost = 1e12;  // the range of a variance among the parameters
constexpr double kRecent = 10;                  // samples in the noise level of the moment
constexpr double kRecentClip = 10;
constexpr double kRecentPower = 0.9;
constexpr double kRecentPrior = 0.2;
constexpr double kAxes = 50;  // samples in the axes' shares of the noise
constexpr double kHeld = 4;   // intervals for which a position may be repeated, at the least
constexpr double kDrift = 20;
constexpr double kCalm = 4;

inline void note_interval(Mean& usual, double dt) {
  usual.add(usual.value > 0 ? std::min(dt, 20 * usual.value) : dt, 100);
}

// What the parameters say of a sensor.
struct Plan {
  bool learns_variance, learns_drift;
  double drift[3];
};

// A sensor that has nothing new sends its last position again, and one that rounds does so too.
// The first kind says nothing, and the second that the target is within a rounding step.
class Repeats {
 public:
  enum Kind { kNew, kStale, kRounded, kStanding };

  Kind judge(const double* y, int d, double time, double interval) {
    double step = 0;
    for (int i = 0; i < d; ++i) step += square(y[i] - last_[i]), last_[i] = y[i];
    const double waited = time - changed_;
    Kind kind = kNew;
    if (std::isnan(step) || step > 0) {
      if (was_repeated_) hold_.add(std::min(waited, 2 * patience(interval)), 10);
      if (step > 0) step_ = step, least_ = std::min(1.001 * least_, step);
      changed_ = time;
    } else if (step_ > 0 && step_ <= 4.5 * least_) {
      kind = kRounded;
    } else {
      kind = step_ > 0 && waited <= patience(interval) ? kStale : kStanding;
    }
    was_repeated_ = kind != kNew;
    rounded_ += ((kind == kRounded) - rounded_) / 30;
    return kind;
  }

  // The variance that rounding adds, as far as the repeats show it.
  double rounding() const { return step_ > 0 ? rounded_ * least_ / 12 : 0; }

 private:
  double patience(double interval) const { return std::max(kHeld * interval, 2 * hold_.value); }

  double last_[3] = {NAN, NAN, NAN}, changed_ = 0;
  double step_ = 0, least_ = INFINITY;  // squared: the last change, and the smallest
  double rounded_ = 0;                  // the recent share of such repeats
  Mean hold_;                           // seconds
  bool was_repeated_ = false;
};

class Source {
 public:
  int id = 0;  // twice the sensor's index, plus 1 if the covariances are the messages' own
  Spectrum spectrum;
  Mean interval;        // seconds between the samples that count
  Mean given[3];        // the weight that came with them, on each axis
  Mean discord;         // m² by which they miss a track that other sources carry
  double information = 0, share = 1;  // its recent part in the track

  bool is_stated() const { return id % 2; }

  void interrupt() { spectrum.interrupt(), time_ = seen_ = NAN; }

  Repeats::Kind add(double time, const double* y, const double* R, int d, int sure_level) {
    if (!std::isnan(seen_)) note_interval(raw_interval_, time - seen_);
    seen_ = time;
    const Repeats::Kind kind = repeats_.judge(y, d, time, raw_interval_.value);
    if (kind == Repeats::kStale) return kind;
    if (!std::isnan(time_)) note_interval(interval, time - time_);
    time_ = time;

    Block block{time, 0, {}, 0, 0};
    double variance = 0;
    for (int i = 0; i < d; ++i) {
      block.position[i] = y[i], variance += R[i * (d + 1)] / d;
      given[i].add(1 / R[i * (d + 1)], kMemory);
    }
    block.weight = 1 / variance;
    spectrum.add(block, d, interval.value, kind != Repeats::kStanding, sure_level);
    if (!(spectrum.credit > 0)) return kind;
    floor_ = std::max(kLeast, repeats_.rounding()) * block.weight;
    if (++count_ < 32 || count_ % 2 == 0) spectrum.fit(floor_);
    if (spectrum.known()) follow(d);
    return kind;
  }

  // The factor on the given variance of an axis: usually, and at the moment.
  double usual(int axis) const { return std::max(spectrum.noise * shares_[axis], floor_); }
  double present(int axis) const { return std::max(spectrum.noise * shares_[axis] * level_, floor_); }

  double drift(int axis) const { return kDrift * spectrum.slow * shares_[axis] / given[axis].value; }

  // A manoeuvre is under way, so the last bends were motion.
  void calm() {
    recent_.value = std::min(recent_.value, std::sqrt(spectrum.finest() / kSquare));
    level_ = std::min(level_, 1.);
  }

 private:
  void follow(int d) {
    const double usual = std::sqrt(std::max(spectrum.finest(), floor_) / kSquare);
    const double most = kRecentClip * std::max(recent_.value, usual);
    double energy = 0, total = 0;
    for (int i = 0; i < d; ++i) {
      energy += spectrum.bend[i] / d;
      axes_[i].add(std::min(std::sqrt(spectrum.bend[i]), 0.5 * most), kAxes, spectrum.credit);
      total += shares_[i] = square(axes_[i].value) + square(usual) / axes_[i].count;
    }
    for (int i = 0; i < d; ++i) shares_[i] = is_stated() ? 1 : shares_[i] * d / total;
    recent_.add(std::min(std::sqrt(energy), most), kRecent, spectrum.credit);
    level_ = std::pow((recent_.value / usual + kRecentPrior) / (1 + kRecentPrior), 2 * kRecentPower);
  }

  Repeats repeats_;
  Mean raw_interval_, recent_, axes_[3];
  double time_ = NAN, seen_ = NAN, floor_ = 0, level_ = 1, shares_[3] = {1, 1, 1};
  long long count_ = 0;
};

}  // namespace rfls
