// One track's arithmetic on the window form: the compiled twin of `DenseKernel` in kernel.py.
#pragma once

#include <memory>
#include <type_traits>

#include "_outliers.hpp"
#include "_singer.hpp"
#include "rfls_ros/estimation/engines/_window.hpp"

namespace rfls {

enum Status { kQuiet, kDelivered, kJumped, kFailed };

struct Settings {
  double alpha, density, tolerance, max_duration;
  bool soft;
  double weight = 1;  // of the next measurement, in place of the soft rule's
  double kick = 0;    // the density of a further, white acceleration in the next move
  double jump = 0;    // a variance that the next move adds to each position
};

// A sensor's messages with a covariance of their own are one source, and its others another.
struct SourceId {
  int sensor;
  bool is_stated;

  bool operator==(SourceId other) const {
    return sensor == other.sensor && is_stated == other.is_stated;
  }
};

// Vectors hold one number for each axis or state, and matrices are row-major.
class TrackKernel {
 public:
  Settings settings{};
  double weight = 1;         // of the last measurement
  double oldest_weight = 1;  // of the delivered one
  double misfit = 0;         // the sum of squared Mahalanobis innovations, each capped

  virtual ~TrackKernel() = default;
  virtual void start(const double* origin, const double* position, const double* variances) = 0;
  virtual TrackKernel* copy() const = 0;
  // A null y is no measurement.
  virtual Status step(double dt, const double* y, const double* R, SourceId source) = 0;
  virtual Status flush_one() = 0;
  virtual int suspects() const = 0;
  virtual double oldest(double* mean, double* covariance) const = 0;
  virtual void latest(double* mean, double* covariance) const = 0;
};

// An object on the heap, or none, that is copied with its owner.
template <class T>
struct Owned : std::unique_ptr<T> {
  Owned() = default;
  Owned(const Owned& other) : std::unique_ptr<T>(other ? copy(*other) : nullptr) {}

  static T* copy(const T& original) {
    if constexpr (std::is_abstract_v<T>) return original.copy();
    else return new T(original);
  }
};

// The axes are smoothed apart, sharing θ, until a measurement's covariance couples them.
template <int Order, int D>
class SingerKernel final : public TrackKernel {
  static constexpr int n = Order * D;

 public:
  RFLS_RARE explicit SingerKernel(int lag) : lag_(lag), apart_(lag), weights_(lag) {}

  RFLS_RARE void start(const double* origin, const double* position,
                       const double* variances) override {
    std::array<Gaussian<Order>, D> prior{};
    origin_.load(origin, D, 1);
    for (int a = 0; a < D; ++a) {
      prior[a].mean.at[0][0] = position[a] - origin[a];
      for (int i = 0; i < Order; ++i) prior[a].covariance.at[i][i] = variances[i];
    }
    apart_.reset(prior);
    verdict_ = {}, skipped_ = 0;
    taken_ = delivered_ = 0;
    coupled_ = started_ = failed_ = false;
  }

  RFLS_RARE TrackKernel* copy() const override { return new SingerKernel(*this); }

  Status step(double dt, const double* position, const double* covariance, SourceId) override {
    if (failed_) return kFailed;
    Vector<D> y = origin_;
    Matrix<D> R = Matrix<D>::identity();
    if (position) y.load(position, D, 1), R.load(covariance, D, D);
    if (!coupled_ && !diagonal(R)) {
      if (!together_) together_.reset(new Window<n, 1>(lag_));
      together_->join(apart_);
      coupled_ = true;
    }
    y = y - origin_;
    return coupled_ ? step(*together_, dt, y, R, position) : step(apart_, dt, y, R, position);
  }

  Status flush_one() override { return coupled_ ? flush_one(*together_) : flush_one(apart_); }

  int suspects() const override {
    long long first = taken_;
    while (first > delivered_ && weights_[(first - 1) % lag_] < kInlier / kGross) --first;
    return taken_ - first;
  }

  double oldest(double* mean, double* covariance) const override {
    coupled_ ? store(together_->oldest, mean, covariance) : store(apart_.oldest, mean, covariance);
    return coupled_ ? together_->theta : apart_.theta;
  }

  void latest(double* mean, double* covariance) const override {
    coupled_ ? store(together_->latest, mean, covariance) : store(apart_.latest, mean, covariance);
  }

 private:
  static bool diagonal(const Matrix<D>& R) {
    for (int a = 0; a < D; ++a)
      for (int b = 0; b < a; ++b)
        if (R.at[a][b] != 0) return false;
    return true;
  }

  // Each of the window's K blocks holds `axes` axes; axis a's position is state a × Order.
  template <int N, int K>
  Status step(Window<N, K>& window, double dt, const Vector<D>& y, const Matrix<D>& R,
              bool measured) {
    constexpr int axes = D / K;
    Matrix<Order> A, Q;
    discretize(settings.alpha, settings.density, dt, A, Q);
    if (settings.kick > 0) {
      Matrix<2> stay, kicked;
      discretize(0, settings.kick, dt, stay, kicked);
      Matrix<Order> more{};
      more.place(kicked, 0, 0);
      Q = Q + more;
    }
    Q.at[0][0] += settings.jump;
    Sample<N> move{};
    for (int a = 0; a < axes; ++a)
      move.A.place(A, a * Order, a * Order), move.Q.place(Q, a * Order, a * Order);

    if (started_ && measured) {
      Matrix<axes, N> CA;  // the position rows of A
      for (int a = 0; a < axes; ++a) std::copy_n(move.A.at[a * Order], N, CA.at[a]);
      Course<D> predicted;
      Matrix<D> S{};
      for (int k = 0; k < K; ++k) {
        const Vector<N> x = move.A * window.latest[k].mean;
        for (int a = 0; a < axes; ++a) {
          predicted.position.at[k * axes + a][0] = x.at[a * Order][0];
          predicted.velocity.at[k * axes + a][0] = x.at[a * Order + 1][0];
        }
        S.place(CA * window.latest[k].covariance * CA.T(), k * axes, k * axes);
      }
      S = S + Q.at[0][0] * Matrix<D>::identity() + R;
      const double plain = squared_distance(y - predicted.position, S);
      Verdict<D> verdict;
      if (settings.soft)
        verdict = verdict_.next(y, predicted, S, plain, skipped_ + dt, settings.max_duration);
      if (verdict.jumped) return kJumped;
      verdict_ = verdict;
      misfit += std::min(kGross, plain);
    }
    started_ = true;
    skipped_ = measured ? 0 : skipped_ + dt;
    weight = measured ? verdict_.weight * settings.weight : 0;

    const Matrix<D> J = weight * symmetric(inverse(R));
    const Vector<D> eta = J * y;
    std::array<Sample<N>, K> samples;
    for (int k = 0; k < K; ++k) {
      samples[k] = move;
      for (int a = 0; a < axes; ++a) {
        samples[k].eta.at[a * Order][0] = eta.at[k * axes + a][0];
        for (int b = 0; b < axes; ++b)
          samples[k].J.at[a * Order][b * Order] = J.at[k * axes + a][k * axes + b];
      }
    }
    const bool delivered = window.update(samples, settings.tolerance * weight * weight);
    failed_ = !window.sound();
    weights_[taken_++ % lag_] = weight;
    return failed_ ? kFailed : delivered ? deliver() : kQuiet;
  }

  Status deliver() {
    oldest_weight = weights_[delivered_++ % lag_];
    return kDelivered;
  }

  template <int N, int K>
  Status flush_one(Window<N, K>& window) {
    if (!failed_ && !window.pending()) return kQuiet;
    if (!failed_) window.flush_one(), failed_ = !window.sound();
    return failed_ ? kFailed : deliver();
  }

  template <int N, std::size_t K>
  void store(const std::array<Gaussian<N>, K>& blocks, double* mean, double* covariance) const {
    Gaussian<n> whole{};
    for (int k = 0; k < int(K); ++k) embed(whole, blocks[k], k * N);
    for (int a = 0; a < D; ++a) whole.mean.at[a * Order][0] += origin_.at[a][0];
    whole.mean.store(mean, n, 1), whole.covariance.store(covariance, n, n);
  }

  int lag_;
  Window<Order, D> apart_;
  Owned<Window<n, 1>> together_;  // made once, when first needed
  std::vector<double> weights_;   // a ring of those in the window
  long long taken_ = 0, delivered_ = 0;
  Vector<D> origin_{};
  Verdict<D> verdict_;
  double skipped_ = 0;  // seconds of steps without a measurement, since the last with one
  bool coupled_ = false, started_ = false, failed_ = true;
};

RFLS_RARE inline TrackKernel* make_kernel(int order, int dimensions, int lag) {
  if (order == 2 && dimensions == 2) return new SingerKernel<2, 2>(lag);
  if (order == 2) return new SingerKernel<2, 3>(lag);
  if (dimensions == 2) return new SingerKernel<3, 2>(lag);
  return new SingerKernel<3, 3>(lag);
}

}  // namespace rfls
