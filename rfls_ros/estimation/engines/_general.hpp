// The window form for a model whose size is known only at run time: it is padded with constant,
// unobserved states up to the next compiled size.
#pragma once

#include "_window.hpp"

namespace rfls {

constexpr int kMaxStates = 32;

// All arrays are row-major, of n or n×n numbers.
class General {
 public:
  virtual ~General() = default;
  virtual void reset(const double* mean, const double* covariance) = 0;
  // Measure, then keep (A, Q, u) as the move to the next state.
  virtual bool update(const double* J, const double* eta, double tolerance, const double* A,
                      const double* Q, const double* u) = 0;
  virtual void flush_one() = 0;
  virtual int pending() const = 0;
  virtual bool sound() const = 0;
  virtual double oldest(double* mean, double* nominal, double* least_favorable) const = 0;
  virtual void latest(double* mean, double* covariance) const = 0;
};

template <int N>
class Padded final : public General {
 public:
  Padded(int states, int lag) : n_(states), window_(lag, states) {
    next_[0].A = Matrix<N>::identity();
  }

  void reset(const double* mean, const double* covariance) override {
    Gaussian<N> prior{Matrix<N>::identity(), {}};
    prior.mean.load(mean, n_, 1);
    prior.covariance.load(covariance, n_, n_);
    window_.reset({prior});
  }

  bool update(const double* J, const double* eta, double tolerance, const double* A,
              const double* Q, const double* u) override {
    Sample<N>& s = next_[0];
    s.J.load(J, n_, n_), s.eta.load(eta, n_, 1);
    const bool delivered = window_.update(next_, tolerance);
    s.A.load(A, n_, n_), s.Q.load(Q, n_, n_), s.u.load(u, n_, 1);
    return delivered;
  }

  void flush_one() override { window_.flush_one(); }
  int pending() const override { return window_.pending(); }
  bool sound() const override { return window_.sound(); }

  double oldest(double* mean, double* nominal, double* least_favorable) const override {
    window_.oldest[0].mean.store(mean, n_, 1);
    window_.nominal[0].store(nominal, n_, n_);
    window_.oldest[0].covariance.store(least_favorable, n_, n_);
    return window_.theta;
  }

  void latest(double* mean, double* covariance) const override {
    window_.latest[0].mean.store(mean, n_, 1);
    window_.latest[0].covariance.store(covariance, n_, n_);
  }

 private:
  int n_;
  Window<N, 1> window_;
  std::array<Sample<N>, 1> next_{};
};

inline General* make_general(int states, int lag) {
  if (states <= 2) return new Padded<2>(states, lag);
  if (states <= 4) return new Padded<4>(states, lag);
  if (states <= 9) return new Padded<9>(states, lag);
  if (states <= 16) return new Padded<16>(states, lag);
  return new Padded<kMaxStates>(states, lag);
}

}  // namespace rfls
