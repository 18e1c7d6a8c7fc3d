// How likely each kind of surprise is beforehand, by the sensor's record.
#pragma once

#include "_mean.hpp"

namespace rfls {

// Chances are for one sample.
struct Odds {
  double stray;    // that the sensor goes astray,
  double lasts;    // that it still is at the next sample,
  double wanders;  // and that its offset then changes
  double agility;  // a factor on the chances of the target's surprises
  double leeway;   // a factor on q and R, which are only estimates
};

// On a clean sensor a stray is rarer than any manoeuvre, so doubt goes to the measurement. On a
// rough one it is the first explanation, and the noise itself is uneven.
constexpr double kStrayClean = 4e-4, kStrayRough = 0.09;
constexpr double kLastsClean = 4e-4, kLastsRough = 0.15;
constexpr double kWandersClean = 5e-4, kWandersRough = 0.8;
constexpr double kAgilityRough = 0.06;
constexpr double kLeewayClean = 1.85, kLeewayRough = 5.5;

constexpr double kTelling = 1.2e-3;  // outliers per sample that put a sensor halfway between them
constexpr double kRecord = 1000;     // samples for which an outlier is held against it
constexpr double kUnsettled = 32;    // first samples, whose verdicts rest on a guessed q and R
constexpr double kBenefit = 50;      // clean samples with which a new sensor is credited
constexpr double kMarginal = 5;      // discounts an outlier by its weight: a small one may be noise
constexpr double kLong = 0.8;        // and by each further sample: a long one may be two jumps

// The chances that a measurement shows a sudden move of the target, or a sensor that is astray.
struct Surprise {
  double sudden = 0, astray = 0;
  double weight = 1;  // of the measurement, in the likeliest hypothesis
};

// The outliers that hindsight has shown in one source. Only those count that cannot have been
// motion: the sensor left the track at once, kept its offset, and came back. So a manoeuvre that
// was misjudged does not make the next one look more like a fault.
class Record {
 public:
  // `weight` is the measurement's. An offset `is_new` unless it is left from the one before.
  void add(double weight, bool is_new, bool wanders) {
    outliers_ += (is_new ? open_ : 0) - outliers_ / kRecord;
    samples_ += 1 - samples_ / kRecord;
    if (is_new) open_ = (samples_ > kUnsettled) * (1 - weight) / (1 + kMarginal * weight);
    else open_ *= wanders ? 0 : kLong;
  }

  // From 0 for a clean sensor to 1 for a rough one.
  double suspicion() const {
    const double rate = square(outliers_ / (kBenefit + samples_) / kTelling);
    return rate / (1 + rate);
  }

  Odds odds() const {
    const auto blend = [share = suspicion()](double clean, double rough) {
      return clean * std::pow(rough / clean, share);
    };
    return {blend(kStrayClean, kStrayRough), blend(kLastsClean, kLastsRough),
            blend(kWandersClean, kWandersRough), blend(1, kAgilityRough),
            blend(kLeewayClean, kLeewayRough)};
  }

 private:
  double outliers_ = 0, samples_ = 0;
  double open_ = 0;  // what the present outlier will count, once the sensor is back
};

}  // namespace rfls
