// What is learnt of one source of measurements: its noise now and on each axis, and its drift.
#pragma once

#include "_repeats.hpp"
#include "_spectrum.hpp"

namespace rfls {

constexpr double kLeast = 1e-12, kMost = 1e12;  // the range of a variance among the parameters
constexpr double kMoment = 10;  // samples in the noise level of the moment,
constexpr double kLately = 40;  // and in that of each axis
constexpr double kGauss = 0.605;  // the mean of | |z| / E|z| − 1 | for a Gaussian z
constexpr double kChange = 3.5;   // noise that falls by this factor is that of a changed sensor
constexpr double kSlowDrift = 25;  // the drift, over the correlated noise of one octave,
constexpr double kRoughDrift = 3;  // and over noise that is not Gaussian

constexpr double kMasked = 0.01;  // the share of level 0 that may be noise, though none shows
constexpr double kYoung = 48;  // samples, before which a source's estimates are still settling

// The one value that can stand for a variance that has changed along the track.
class Typical {
 public:
  void add(double variance, bool is_young) { root_.add(std::sqrt(variance), is_young ? 1 : 1000); }
  double value() const { return square(root_.value); }

 private:
  Mean root_;
};

// The mean interval in seconds, in which a dropout counts for little. At first only the longest is
// left out, for a pause that recurs is one between bunches of stamps.
struct Interval : Mean {
  void add(double dt) {
    if (count >= kYoung && value > 0) {
      dt = std::min(dt, 20 * value);
    } else if (dt > longest) {
      std::swap(dt, longest);
      if (!count) dt = longest;
    }
    Mean::add(dt, 100);
    if (count == 2) value = std::min(value, dt);  // the first stood in for itself
  }

  double longest = 0;
};

// A sensor's messages with a covariance of their own are one source, and its others another.
// Its variances are factors on the covariances that come with the samples.
class Source {
 public:
  int id = 0;  // twice the sensor's index, plus 1 if the covariances are the messages' own
  Spectrum spectrum;
  Repeats repeats;
  Interval interval;                  // between the samples that count
  Mean discord;                       // m² by which they miss a track that others carry too
  double information = 0, share = 1;  // its recent part in the track

  bool is_stated() const { return id % 2; }
  bool is_young() const { return interval.count < kYoung; }

  Repeats::Kind add(double time, const double* y, const double* R, int d, int sure_level) {
    const bool is_late = time - time_ > 5 * interval.value;
    const Repeats::Kind kind = repeats.judge(y, d, 1 << sure_level, is_late);
    spectrum.manoeuvre = 0;
    if (kind == Repeats::kStale) return kind;
    if (!std::isnan(time_)) interval.add(time - time_);
    time_ = time;

    Block block{time, 0, {}, 0, 0};
    double variance = 0;
    for (int i = 0; i < d; ++i) {
      block.position[i] = y[i], variance += R[i * (d + 1)] / d;
      weights_[i].add(1 / R[i * (d + 1)], kMemory);
    }
    block.weight = 1 / variance;
    for (int i = 0; i < d; ++i) portions_[i].add(R[i * (d + 1)] / variance, kLately);
    spectrum.add(block, d, interval.value, kind != Repeats::kStanding, sure_level);
    if (spectrum.credit > 0) {
      floor_ = std::max(kLeast, repeats.rounding()) * block.weight;
      if (++count_ < 32 || count_ % 4 == 0) spectrum.fit(floor_);
      follow(d);
      for (int i = 0; i < d; ++i) typical_[i].add(factor(i) * given_variance(i), is_young());
    }
    return kind;
  }

  // The factor on an axis's given variance, at the moment.
  double factor(int axis) const {
    return std::max(spectrum.noise * shares_[axis] * level_, floor_);
  }

  // In m².
  double usual_variance(int axis) const { return typical_[axis].value(); }
  double given_variance(int axis) const { return 1 / weights_[axis].value; }

  // The error that is slower than the motion cannot be seen. But noise that is correlated, or that
  // comes in bursts, goes on there; and then a stated variance may well be right about the rest.
  double drift(int axis) const {
    const double doubt = 1 / std::sqrt(1 + tails_.count);
    const double rough = std::clamp(10 * (excess_tails() - doubt), 0., 1.);
    const double seen = kSlowDrift * spectrum.colour * spectrum.slow +
                        kRoughDrift * rough * std::min(spectrum.noise, spectrum.finest()) +
                        std::max(0., kMasked * spectrum.finest() - spectrum.noise);
    const double rest = 1 - spectrum.noise * shares_[axis];
    const double stated = is_stated() * std::max(spectrum.colour, rough) * rest;
    return std::max(seen * shares_[axis], stated) * given_variance(axis);
  }

  // The degrees of freedom of a Student's t like the noise; many where the noise hardly shows.
  double freedom() const {
    const double visible = std::min(1., 2 * spectrum.noise / std::max(spectrum.finest(), floor_));
    return (0.5 + 0.15 / std::max(excess_tails(), 1e-3)) / visible;
  }

  // A manoeuvre is under way, so the last bends were motion.
  void calm() {
    moment_.value = std::min(moment_.value, std::sqrt(spectrum.finest() / kSquare));
    level_ = std::min(level_, 1.);
  }

 private:
  double excess_tails() const { return tails_.value - kGauss; }

  // Follow level 0 more closely than the spectrum does.
  void follow(int d) {
    const double energy = std::max(spectrum.finest(), floor_), usual = std::sqrt(energy / kSquare);
    const double most = 10 * std::max(moment_.value, usual), credit = spectrum.credit;
    double newest = 0, lately = 0, total = 0, stray = 0, sizes = 0;
    for (int i = 0; i < d; ++i) {
      const double size = std::min(std::sqrt(spectrum.bend[i]), most);
      axes_[i].add(size, kLately, credit);
      newest += size * size / d, lately += square(axes_[i].value) / d;
      stray += std::abs(size - axes_[i].value), sizes += axes_[i].value;
      total += shares_[i] = square(axes_[i].value) + square(usual) / axes_[i].count;
    }
    for (int i = 0; i < d; ++i) shares_[i] *= d / (total * portions_[i].value);
    if (sizes > 0) tails_.add(std::min(stray / sizes, 10.), kMemory, credit);
    if (std::sqrt(lately) < usual / kChange) spectrum.fade();

    // As far as level 0 is noise and not motion, the noise rises and falls with it.
    moment_.add(std::sqrt(newest), kMoment, credit);
    const double power = 1.8 * std::min(1., spectrum.noise / energy);
    level_ = std::pow((moment_.value / usual + 0.1) / 1.1, power);
  }

  Mean weights_[3], portions_[3];  // of each axis, as given: 1 / R, and R over the axes' mean
  Typical typical_[3];
  Mean moment_, axes_[3], tails_;
  double time_ = NAN, floor_ = 0, level_ = 1, shares_[3] = {1, 1, 1};
  long long count_ = 0;
};

}  // namespace rfls
