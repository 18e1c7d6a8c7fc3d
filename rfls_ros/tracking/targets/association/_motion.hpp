// Where a chain's next detection is expected: a plain constant-velocity filter on each axis, which
// is cheap enough to run for every alternative. No estimate of it is ever published.
//
// The scene's noise says what is usual, and sets no limit. At each step the usual error competes
// with a surprise: a change of velocity, of any size. The likelier one is followed.
#pragma once

#include "_rates.hpp"
#include "rfls_ros/tracking/kernel/learning/_axis.hpp"

namespace rfls::association {

// An error of r deviations has the density exp(log_share) / r^(d + decay), where a normal one has
// exp(-r^2 / 2).
struct Surprise {
  double log_share, decay;
};

// Nothing is known of a new target's speed, so each tenfold is as likely as the last.
constexpr Surprise kSpeed{-2, 0};
// Large manoeuvres are the rarer, or a target that leaves would turn into the next that comes.
constexpr Surprise kManoeuvre{-4, 1};

struct Fit {
  double log_density;
  bool is_surprise;
};

// Of `d` errors, from their squared Mahalanobis length and the determinant of their covariance.
inline Fit fit(double distance, double determinant, int d, const Surprise& surprise) {
  constexpr double kNear = 12;  // up to here no surprise can win, which spares two logarithms
  const double constant = -0.5 * d * std::log(kTwoPi), base = 1 + distance / kFreedom;
  double product = determinant;
  for (int i = 0; i < int(kFreedom) + d; ++i) product *= base;
  const double usual = constant - 0.5 * std::log(product);
  if (distance <= kNear) return {usual, false};
  const double other = constant + surprise.log_share -
                       0.5 * ((d + surprise.decay) * std::log(distance) + std::log(determinant));
  return {std::max(usual, other), other > usual};
}

struct Belief {
  std::array<Axis, 3> axes{};
  Point innovation{};  // the last, in standard deviations
  double agility = 0;  // the target's own q, which counts where it is above the scene's
  double faint = Gaps::kFaintAtFirst;
  bool is_new = true;  // its velocity has not been measured

  double density(const Noise& noise) const { return std::max(agility, noise.density()); }
  const Surprise& surprise() const { return is_new ? kSpeed : kManoeuvre; }

  // Predict over `dt`, in the way that best explains a position; returns that one's log density.
  // `interval` is the sensor's, and no manoeuvre is taken to be quicker.
  double move(double dt, const Point& position, const Point& variance, int d, const Noise& noise,
              double interval) {
    // Errors of the expected size take a third off the agility. Those of over 1.5 deviations
    // raise it, but at most fourfold, since one of them may be an outlier.
    constexpr double kKept = 0.4, kGain = 0.25, kMostGrowth = 4;
    const double q = density(noise);
    double determinant = 1, square = 0;
    for (int a = 0; a < d; ++a) {
      axes[a] = axes[a].moved(dt, q);
      const double S = axes[a].xx + variance[a], error = position[a] - axes[a].x;
      innovation[a] = error / std::sqrt(S);
      determinant *= S;
      square += error * error;
    }
    const double distance = dot(innovation, innovation), span = std::max(std::abs(dt), interval);
    const Fit found = fit(distance, determinant, d, surprise());
    agility = q * std::min(kKept + kGain * distance / d, kMostGrowth);
    if (found.is_surprise && span) {
      const double kick = square / d / (span * span);  // the variance of the change of velocity
      for (int a = 0; a < d; ++a) {
        axes[a].xx += square / d;
        axes[a].xv += kick * dt;
        axes[a].vv += kick;
      }
      if (!is_new) agility = kick / span;  // one manoeuvre announces more
    }
    is_new = false;
    return found.log_density;
  }
};

}  // namespace rfls::association
