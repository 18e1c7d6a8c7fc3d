// A kernel that learns q and R while it tracks, and hands them to the ordinary one.
#pragma once

#include <stdexcept>

#include "_learner.hpp"

namespace rfls {

constexpr double kLeeway = 4;  // for the outlier rule, as q and R are only estimates

// The noise of a sample is known better a little later. So every half window, the kernel goes back
// to a copy from a window ago, and takes the steps since then again.
class LearningKernel final : public TrackKernel {
 public:
  Learner learner;

  // It takes over `kernel`.
  LearningKernel(TrackKernel* kernel, int order, int d, int lag)
      : learner(order, d, lag), order_(order), d_(d), stride_(std::max(4, lag / 2)) {
    kernel_.reset(kernel);
  }

  RFLS_RARE TrackKernel* copy() const override { return new LearningKernel(*this); }

  // Each track learns afresh.
  RFLS_RARE void start(const double* origin, const double* position,
                       const double* variances) override {
    std::copy_n(origin, d_, origin_), std::copy_n(position, d_, position_);
    std::copy_n(variances, order_, variances_);
    learner.start(origin), settled_.reset();
    stopped_ = kQuiet, is_revised_ = true;
  }

  Status step(double dt, const double* y, const double* R, int source) override {
    std::vector<Step>& steps = learner.steps;
    if (source < 0 || source / 2 >= int(learner.plans.size()))
      throw std::invalid_argument("no such sensor");
    if (stopped_ != kQuiet) return stopped_;
    if (!y) finish();  // steps without a measurement give what a flush would
    learner.settings = settings;
    learner.advance(dt, source);
    const bool is_urgent = y && learner.learn(y, R, *kernel_);
    if (y) is_revised_ = !learner.adapts();
    if (learner.now.age == 1) begin(*kernel_);
    else if (!learner.adapts()) steps.erase(steps.begin());
    else if (is_urgent || int(steps.size()) >= 2 * stride_) revise(steps.size() - 1);

    const double before = kernel_->misfit;
    const Status status = take(*kernel_, steps.back());
    misfit += kernel_->misfit - before;
    weight = y ? steps.back().weight : 0;
    oldest_weight = kernel_->oldest_weight;
    if (status == kJumped || status == kFailed) stopped_ = status, is_revised_ = true;
    return status;
  }

  Status flush_one() override {
    finish();
    const Status status = kernel_->flush_one();
    oldest_weight = kernel_->oldest_weight;
    return status;
  }

  int suspects() const override { return kernel_->suspects(); }

  double oldest(double* mean, double* covariance) const override {
    const double theta = kernel_->oldest(mean, covariance);
    add_drift(covariance);
    return theta;
  }

  void latest(double* mean, double* covariance) const override {
    kernel_->latest(mean, covariance);
    add_drift(covariance);
  }

 private:
  // Start a kernel. The configured prior has a scale of its own, so one as wide as the data need
  // takes its place, unless it names a position.
  RFLS_RARE void begin(TrackKernel& kernel) const {
    const std::vector<Step>& steps = learner.steps;
    double variances[3] = {variances_[0], variances_[1], variances_[2]};
    if (learner.adapts()) {
      const Step& first = steps.front();
      double noise = 0, speed = 0, elapsed = 0;
      for (int i = 0; i < d_; ++i) noise = std::max(noise, first.variance(i, d_));
      for (int j = 1; j < int(steps.size()) && (j < 4 || speed == 0); ++j) {
        double distance = noise;
        for (int i = 0; i < d_; ++i) distance += square(steps[j].y[i] - first.y[i]);
        elapsed += std::max(steps[j].dt, learner.interval() / 4);
        if (steps[j].counts) speed = std::max(speed, distance / square(elapsed));
      }
      if (std::equal(origin_, origin_ + d_, position_)) variances[0] = 100 * noise;
      if (speed > 0) variances[1] = 100 * speed;
      if (learner.learns_density)
        variances[2] = first.density * learner.now.conversion / (2 * settings.alpha);
    }
    kernel.start(origin_, position_, variances);
  }

  Status take(TrackKernel& kernel, Step& step, bool may_doubt = true) const {
    kernel.settings = settings;
    if (learner.adapts()) {
      kernel.settings.soft &= may_doubt && learner.now.is_known;
      kernel.settings.leeway = kLeeway, kernel.settings.trust = step.trust;
      if (learner.learns_density) kernel.settings.density = step.density * learner.now.conversion;
    }
    double R[9];
    for (int a = 0; a < d_; ++a)
      for (int b = 0; b < d_; ++b)
        R[a * d_ + b] = step.R[a * d_ + b] * std::sqrt(step.factors[a] * step.factors[b]);
    const Status status = kernel.step(step.dt, step.counts ? step.y : nullptr, R, 0);
    if (step.counts) step.weight = kernel.weight;
    return status;
  }

  // What was once taken cannot end the track now.
  void retake(TrackKernel& kernel, Step& step) const {
    if (take(kernel, step) == kJumped) take(kernel, step, false);
  }

  // Make use of the last measurements.
  void finish() {
    if (!is_revised_) revise(learner.steps.size());
    is_revised_ = true;
  }

  // Take the first `count` steps again. If there are enough, the older half becomes final.
  void revise(int count) {
    std::vector<Step>& steps = learner.steps;
    if (settings.soft && learner.now.is_known && !is_revised_) {
      Belief before[3];
      for (int i = 0; i < d_; ++i) {
        const double wide = 1e6 * steps[0].variance(i, d_);
        before[i] = {origin_[i], 0, wide, 0, wide / square(learner.interval())};
      }
      if (settled_) believe(*settled_, order_, d_, before);
      weigh_in_hindsight(steps, before, d_);
    }
    const int settling = int(steps.size()) >= 2 * stride_ ? stride_ : 0;
    if (settling && !settled_) settled_.reset(kernel_->copy()), begin(*settled_);
    for (int i = 0; i < settling; ++i) retake(*settled_, steps[i]);
    if (settled_) kernel_.reset(settled_->copy());
    else begin(*kernel_);
    for (int i = settling; i < count; ++i) retake(*kernel_, steps[i]);
    steps.erase(steps.begin(), steps.begin() + settling);
  }

  void add_drift(double* covariance) const {
    for (int i = 0; i < d_; ++i) covariance[i * order_ * (order_ * d_ + 1)] += learner.now.drift[i];
  }

  int order_, d_, stride_;
  Owned<TrackKernel> kernel_;
  Owned<TrackKernel> settled_;  // has taken all steps before the learner's, if there are any
  double origin_[3] = {}, position_[3] = {}, variances_[3] = {};  // the configured prior
  Status stopped_ = kFailed;  // why the track cannot go on, or kQuiet
  bool is_revised_ = true;
};

}  // namespace rfls
