// What is learnt of one source of measurements: its noise on each axis, its record and its drift.
#pragma once

#include "../_kernel.hpp"
#include "_odds.hpp"
#include "_repeats.hpp"
#include "_spectrum.hpp"

namespace rfls {

constexpr double kLeast = 1e-12, kMost = 1e12;  // the range of a variance among the parameters
constexpr int kRefit = 4;  // samples between fits of the spectrum, once the source is not young
constexpr double kMoment = 8;  // samples in the noise of the moment
constexpr double kChange = 3.5;  // noise that has fallen by this factor makes the past obsolete

// Surprises are a minority. Once most bends of a spell are loud, the usual has changed.
constexpr double kLoud = 2, kMostly = 0.5, kSpell = 60, kFresh = 40;

// How far a surprise keeps a sample out of the spectrum.
constexpr double kStrayShun = 0.95;    // a stray: nearly, since the noise may have grown
constexpr double kStrayWeight = 3000;  // and beyond this many R, it weighs less in the blocks
constexpr double kRoughSudden = 0.12;  // a sudden move on a rough sensor: it is often just noise

// The tails are the mean of | |z| / E|z| − 1 |. Their excess e gives Student's t about
// kFreedom + kFreedomTails / e degrees of freedom.
constexpr double kGauss = 0.605;  // for a Gaussian z
constexpr double kHeavy = 0.1;    // an excess that is surely no chance
constexpr double kFreedom = 0.3, kFreedomTails = 0.09;

// The drift, as multiples of what shows. Real sensors' ellipses have set the first two.
constexpr double kSlowDrift = 35;  // of the slowest correlated noise
constexpr double kRoughDrift = 6;  // of noise with heavy tails
constexpr double kMasked = 0.15;  // of level 0, which may be noise although it looks like motion
constexpr double kFirstBends = 20;  // the first few may all be small by chance
constexpr double kShown = 2;  // a stated variance within this factor of the noise is only noise

// Its variances are factors on the covariances that come with the samples.
class Source {
 public:
  SourceId id{};
  Spectrum spectrum;
  Record record;
  Interval interval;                  // between the samples that count
  Mean discord;                       // m² by which they miss a track that others carry too
  double information = 0, share = 1;  // its recent part in the track

  bool is_young() const { return interval.count < kYoung; }

  Repeats::Kind classify(double time, const double* y, int d, int patience) {
    return repeats_.judge(y, d, patience, time - time_ > kDropout * interval.value);
  }

  // Take a sample that is not stale.
  void learn(double time, const double* y, const double* R, int d, Surprise surprise) {
    if (!std::isnan(time_)) interval.add(time - time_);
    time_ = time;
    const double rough = record.suspicion();
    const double sudden = surprise.sudden * (1 - rough + kRoughSudden * rough);
    const double calm = has_grown() ? 1 : 1 - kStrayShun * surprise.astray - sudden;
    Block block{time, 0, calm, {}};
    double variance = 0;
    for (int i = 0; i < d; ++i) {
      block.position[i] = y[i];
      given_[i] = R[i * (d + 1)];
      variance += given_[i] / d;
      weights_[i].add(1 / given_[i], kMemory);
    }
    block.weight = std::min(1., kStrayWeight * surprise.weight) / variance;
    for (int i = 0; i < d; ++i) portions_[i].add(given_[i] / variance, kLately);
    if (repeats_.is_standing()) return;

    spectrum.add(block, d, interval.value, rough);
    if (!(spectrum.credit > 0)) return;
    floor_ = std::max(kLeast, repeats_.rounding()) / variance;
    if (++count_ < kYoung || count_ % kRefit == 0) spectrum.fit(floor_);
    follow(d);
    for (int i = 0; i < d; ++i) typical_[i].add(factor(i) * given_variance(i), is_young());
  }

  // The factor on an axis's given variance.
  double factor(int axis) const { return std::max(spectrum.noise * shares_[axis], floor_); }

  // In m².
  double usual_variance(int axis) const { return typical_[axis].value(); }
  double given_variance(int axis) const { return 1 / weights_[axis].value; }

  // The error that is slower than the motion cannot be seen. But noise that is correlated, or that
  // comes in bursts, goes on there, and the motion may hide some noise.
  double drift(int axis) const {
    const double doubt = 1 / std::sqrt(1 + tails_.count);
    const double rough = std::clamp((excess_tails() - doubt) / kHeavy, record.suspicion(), 1.);
    const double seen = kSlowDrift * spectrum.colour * spectrum.slow +
                        kRoughDrift * rough * std::min(spectrum.noise, spectrum.finest());
    const double share = kMasked + kFirstBends / square(1 + spectrum.bends());
    const double masked = std::max(0., share * spectrum.finest() - spectrum.noise);
    return (seen * shares_[axis] + masked * std::max(1., shares_[axis])) * given_variance(axis);
  }

  // What a message states beyond the noise that shows is a slow error: in the last, and as usual.
  double stated_drift(int axis) const {
    return given_[axis] * unexplained(std::min(factor(axis), kSquare * square(moment_.value)));
  }
  double usual_stated_drift(int axis) const {
    return given_variance(axis) * unexplained(factor(axis));
  }

  // The degrees of freedom of a Student's t like the noise; many where the noise hardly shows.
  double freedom() const {
    const double visible = std::min(1., 2 * spectrum.noise / std::max(spectrum.finest(), floor_));
    return (kFreedom + kFreedomTails / std::max(excess_tails(), 1e-3)) / visible;
  }

 private:
  bool has_grown() const { return loud_ > kMostly; }
  double excess_tails() const { return tails_.value - kGauss; }
  double unexplained(double noise) const { return id.is_stated * std::max(0., 1 - kShown * noise); }

  // Follow level 0 more closely than the spectrum does, and axis by axis.
  void follow(int d) {
    const double usual = std::sqrt(std::max(spectrum.finest(), floor_) / kSquare);
    const double credit = spectrum.credit;
    double newest = 0, lately = 0, total = 0, scatter = 0, sizes = 0;
    for (int i = 0; i < d; ++i) {
      const double size = std::min(std::sqrt(spectrum.bend[i]), kClip * usual);
      axes_[i].add(size, kLately, credit);
      newest += square(size) / d;
      lately += square(axes_[i].value) / d;
      scatter += std::abs(size - axes_[i].value);
      sizes += axes_[i].value;
      shares_[i] = square(axes_[i].value) + square(usual) / axes_[i].count;
      total += shares_[i];
    }
    for (int i = 0; i < d; ++i) shares_[i] *= d / (total * portions_[i].value);
    if (sizes > 0) tails_.add(std::min(scatter / sizes, kClip), kMemory, credit);
    moment_.add(std::sqrt(newest), kMoment);
    loud_ += ((std::sqrt(newest) > kLoud * usual) - loud_) / kSpell;
    if (has_grown()) spectrum.fade(kFresh);
    if (std::sqrt(lately) < usual / kChange) spectrum.fade(kLately);
  }

  Repeats repeats_;
  Mean weights_[3], portions_[3];  // of each axis, as given: 1 / R, and R over the axes' mean
  Typical typical_[3];
  Mean moment_, axes_[3], tails_;
  double loud_ = 0;  // the recent share of loud bends
  double time_ = NAN, floor_ = 0, given_[3] = {}, shares_[3] = {1, 1, 1};
  long long count_ = 0;
};

}  // namespace rfls
