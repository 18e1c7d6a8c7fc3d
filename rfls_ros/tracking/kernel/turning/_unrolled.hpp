// An ordinary kernel on the rotation group. The rotations are unrolled along the latest estimate,
// as a ball's are on the floor that it rolls over, and that flat path is smoothed as a position.
#pragma once

#include "../learning/_learning_kernel.hpp"
#include "_rotation.hpp"

namespace rfls {

constexpr double kUnknown = 1e6;  // the variance of what is not estimated, as on every output
constexpr double kAnyAngle = 10;  // rad², just over π²: an orientation with this says nothing
constexpr double kAnyRate = 1e3;  // rad²/s², five turns a second: the prior, unless it is learnt
constexpr double kWobble = 2;     // the latest estimate's variance over a smoothed one's, at least
// A quarter of a smoother's variance stands for jerks in the motion, which bodies seldom have. So
// under a learnt q, a smoothed angle's deviation is about this share of the kernel's.
constexpr double kSmooth = 0.9;

// A measured orientation and its covariance: a row of `attitudes_of` in turns.py.
struct Attitude {
  Rotation q;
  Matrix<3> R;
};

// An estimate, as turns.py reads it. V is the covariance of the turn to the truth, then of ω.
struct Spin {
  Rotation q;
  Vector<3> rate{};
  Matrix<6> V = kUnknown * Matrix<6>::identity();

  // `dt` seconds later or earlier, under process noise of this density.
  Spin carried(double dt, double density) const {
    Matrix<6> A = Matrix<6>::identity(), Q{};
    for (int i = 0, j = 3; i < 3; ++i, ++j) {
      A.at[i][j] = dt;
      Q.at[i][i] = dt * dt / 3, Q.at[i][j] = Q.at[j][i] = dt / 2, Q.at[j][j] = 1;
    }
    return {q + dt * rate, rate, symmetric(A * V * A.T() + density * std::abs(dt) * Q)};
  }
};

class Unrolled {
 public:
  // `model` is a LearningKernel of order 2 in three dimensions.
  explicit Unrolled(const TrackKernel& model) { kernel_.reset(model.copy()); }

  Settings& settings() { return kernel_->settings; }
  double density() const { return static_cast<LearningKernel&>(*kernel_).coming_density(); }
  double typical_density() const { return learner().learns_density ? learner().density() : 0; }
  const Rotation& orientation() const { return place_.q; }
  const Vector<3>& rate() const { return rate_; }
  const Vector<3>& turned() const { return place_.x; }  // in all, since the start

  // Of q and -q, the one goes on that is nearer to the last estimate.
  void start(const Rotation& q) {
    const double origin[3] = {}, variances[2] = {kAnyAngle, kAnyRate};
    kernel_->start(origin, origin, variances);
    place_ = {place_.q + (q - place_.q)}, rate_ = {};
    taken_[0] = taken_[1] = {q};
    owed_.clear();
  }

  // The angle from the prediction, or from one of the last two measurements if that is less: an
  // outlier may have thrown the prediction off.
  double miss(double dt, const Rotation& q) const {
    const Rotation predicted = place_.q + dt * rate_;
    return std::min({length(q - predicted), length(q - taken_[0].q), length(q - taken_[1].q)});
  }

  Status step(double dt, const Attitude* given, SourceId source) {
    Place from{place_.q + dt * rate_, place_.x + dt * rate_};
    if (given) {
      // An unsure rate may carry the prediction a whole turn away, which the pose cannot show.
      const double moved = length(given->q - taken_[0].q), missed = length(given->q - from.q);
      const bool is_far = length(from.x - taken_[0].x) > 1;
      if (is_far && moved < missed && spread_[0] + dt * dt * spread_[1] > 1) from = taken_[0];
      taken_[1] = taken_[0];
      if (moved > 1e-14)  // a repeat stays exact, for the learner to see
        taken_[0] = {given->q, from.x + (given->q - from.q)};
    }
    const Status status = given ? kernel_->step(dt, taken_[0].x.at[0], given->R.at[0], source)
                                : kernel_->step(dt, nullptr, nullptr, {});
    if (status == kJumped || status == kFailed) return status;
    double mean[6], V[36];
    kernel_->latest(mean, V);
    place_ = {from.q + (part(mean, 0) - from.x), part(mean, 0)}, rate_ = part(mean, 1);
    for (int i : {0, 1}) spread_[i] = V[7 * i] + V[7 * (2 + i)] + V[7 * (4 + i)];
    owed_.push_back(place_);
    return status;
  }

  bool flush_one() { return kernel_->flush_one() == kDelivered; }

  // Once for each estimate that a step or a flush has delivered.
  Spin oldest() {
    double mean[6], V[36];
    kernel_->oldest(mean, V);
    if (const Learner::Now& now = learner().now; learner().learns_density) {
      for (int i = 0; i < 36; ++i) V[i] *= (i % 2 ? 1 : kSmooth) * (i / 6 % 2 ? 1 : kSmooth);
      for (int i = 0; i < 3; ++i)  // the sensor's slow error stays whole
        V[14 * i] += (1 - square(kSmooth)) * std::max(now.drift[i], now.stated_drift[i]);
    }
    const Spin spin = rolled(mean, V, owed_.front());
    owed_.pop_front();
    return spin;
  }

  Spin latest() const {
    double mean[6], V[36];
    kernel_->latest(mean, V);
    return rolled(mean, V, place_);
  }

 private:
  // An orientation, and where it is on the flat path.
  struct Place {
    Rotation q;
    Vector<3> x{};
  };

  const Learner& learner() const { return static_cast<LearningKernel&>(*kernel_).learner; }

  // The kernel's state is ordered by axis.
  static Vector<3> part(const double* mean, int derivative) {
    return {{{mean[derivative]}, {mean[2 + derivative]}, {mean[4 + derivative]}}};
  }

  // A path that is off by e is unrolled at the rate ω + ω × e, which adds to the variance of ω.
  static Spin rolled(const double* mean, const double* V, const Place& place) {
    const auto entry = [V](int i, int j) { return V[6 * (i % 3 * 2 + i / 3) + j % 3 * 2 + j / 3]; };
    const Matrix<3> turning = cross(part(mean, 1));
    Matrix<6> wobble{};
    wobble.place(kWobble * symmetric(turning * tabulate<3, 3>(entry) * turning.T()), 3, 3);
    return {place.q + (part(mean, 0) - place.x), part(mean, 1), tabulate<6, 6>(entry) + wobble};
  }

  Owned<TrackKernel> kernel_;
  Place place_, taken_[2];  // of the latest estimate; of the last measurements, the newer first
  Vector<3> rate_{};
  double spread_[2] = {};   // the variances of that estimate and of its rate, over all axes
  std::deque<Place> owed_;  // the latest estimate after each step that is still in the window
};

}  // namespace rfls
