// A kernel that learns q and R while it tracks, and hands them to the ordinary one step by step.
#pragma once

#include <deque>
#include <stdexcept>

#include "../_kernel.hpp"
#include "_history.hpp"

namespace rfls {

constexpr int kLeastKept = 15, kMostKept = 48;  // steps that stay open to hindsight, by the lag
constexpr int kStride = 10;  // steps between two revisions, unless one is urgent
constexpr int kInfant = 16;  // steps that are all judged anew each time, as q and R still leap
constexpr int kStale = 8;  // repeats in a row that may be stale; half as many in a short window

constexpr double kAgree = 60;  // in R: hypotheses nearer than this to the best are averaged
constexpr double kDoubtGain = 2;  // on their spread, because their chances are rough
constexpr double kPlausible = 6;  // in R: a measurement further from its estimate was disbelieved,
constexpr double kBenefitDoubt = 0.03;  // and this share keeps it within six deviations

// The safe region of docs/method.md: c is at most kTolerance, and √c is under kRootLag / lag or
// kRootMemory / memory, by the order.
constexpr double kRootLag = 0.45, kRootMemory[2] = {0.33, 0.24}, kTolerance = 0.1;

// The noise of a sample, and whether it was an outlier, are known better a little later. So the
// kernel often goes back to a copy from before the open steps, and takes those again.
class LearningKernel final : public TrackKernel {
 public:
  Learner learner;

  // It takes over `kernel`.
  LearningKernel(TrackKernel* kernel, int order, int d, int lag)
      : learner(order, d), history_(d), order_(order), d_(d), lag_(lag) {
    kernel_.reset(kernel);
  }

  RFLS_RARE TrackKernel* copy() const override { return new LearningKernel(*this); }

  // Each track learns afresh.
  RFLS_RARE void start(const double* origin, const double* position,
                       const double* variances) override {
    std::copy_n(origin, d_, origin_);
    std::copy_n(position, d_, position_);
    std::copy_n(variances, order_, variances_);
    learner.start(origin);
    history_.start();
    settled_.reset();
    owed_.clear();
    stopped_ = kQuiet;
    is_revised_ = true;
  }

  Status step(double dt, const double* y, const double* R, SourceId source) override {
    if (source.sensor < 0 || source.sensor >= int(learner.plans.size()))
      throw std::invalid_argument("no such sensor");
    if (stopped_ != kQuiet) return stopped_;
    if (!y) finish();  // steps without a measurement give what a flush would
    std::vector<Step>& steps = history_.steps;
    learner.settings = settings;
    learner.advance(dt);
    steps.push_back({dt, source, learner.now.density});
    const bool is_urgent = y && learn(y, R);
    if (!y) history_.judge(steps.size() - 1, learner);
    if (y) is_revised_ = !learner.adapts();
    if (learner.now.age == 1) begin(*kernel_);
    else if (!learner.adapts()) steps.erase(steps.begin());
    else if (is_urgent || settling()) revise(steps.size() - 1);

    const Step& step = steps.back();
    const double before = kernel_->misfit;
    const Status status = take(*kernel_, step);
    misfit += kernel_->misfit - before;
    if (status == kJumped || status == kFailed) {
      is_revised_ = true;
      return stopped_ = status;
    }
    owed_.push_back(claim(step, y));
    weight = weight_of(owed_.back(), kernel_->weight);
    const Learner::Now& now = learner.now;
    if (now.age < kYoung && learner.adapts()) share_doubt();
    learner.now.typical_density.add((step.density + step.reading.density) * now.conversion,
                                    now.age < kYoung || !now.is_known);
    return deliver(status);
  }

  Status flush_one() override {
    finish();
    return deliver(kernel_->flush_one());
  }

  int suspects() const override { return kernel_->suspects(); }

  double oldest(double* mean, double* covariance) const override {
    const double theta = kernel_->oldest(mean, covariance);
    widen(delivered_, mean, covariance);
    return theta;
  }

  void latest(double* mean, double* covariance) const override {
    kernel_->latest(mean, covariance);
    if (learner.adapts()) blend(mean, covariance);
    widen(owed_.empty() ? delivered_ : owed_.back(), mean, covariance);
  }

  // The q to expect from here on: the hypotheses' mean, or the typical one if that is larger.
  double coming_density() const {
    double density = learner.now.density;
    for (const Hypothesis& h : history_.hypotheses.all()) density += h.chance * h.density;
    return std::max(density * learner.now.conversion, learner.density());
  }

 private:
  // What a step's measurement says, for the covariance of its estimate.
  struct Claim {
    bool is_measured, counts;
    double y[3], noise[3], drift[3];
  };

  // Judge the newest step by what is known, then learn from it. Returns whether the steps before
  // it now look much different.
  bool learn(const double* y, const double* R) {
    std::vector<Step>& steps = history_.steps;
    Step& step = steps.back();
    std::copy_n(y, d_, step.y);
    std::copy_n(R, d_ * d_, step.R);
    Source& source = learner.source_of(step.source);
    const int patience = lag_ > kStale + 1 ? kStale : kStale / 2;
    const Repeats::Kind kind = source.classify(learner.now.time, y, d_, patience);
    step.is_stale = kind == Repeats::kStale && learner.adapts();
    step.counts = !step.is_stale;
    if (learner.has_several_sources()) learner.compare(source, step, beliefs(*kernel_).data());
    learner.set_noise(source, step);

    // Repeats that seemed stale count after all, if they go on.
    int first = steps.size() - 1;
    for (; kind == Repeats::kStanding && first && steps[first - 1].is_stale; --first) {
      steps[first - 1].is_stale = false;
      steps[first - 1].counts = true;
    }
    const bool is_infant = learner.now.age <= kInfant;
    Surprise surprise;
    if (learner.adapts() && !is_infant) {
      history_.judge(first, learner);
      surprise = history_.hypotheses.surprise();
    }
    if (kind != Repeats::kStale) source.learn(learner.now.time, y, R, d_, surprise);
    learner.update(source, step);
    if (!learner.adapts()) return false;

    // A young source knows better for all its steps.
    for (int index = 0; source.is_young() && index + 1 < int(steps.size()); ++index) {
      steps[index].density = step.density;
      if (!(steps[index].source == source.id)) continue;
      std::copy_n(step.factors, d_, steps[index].factors);
      steps[index].freedom = step.freedom;
    }
    if (is_infant) history_.judge(0, learner);
    const double change = learner.memory() / revised_memory_;
    const bool is_retold = step.counts && history_.retell();
    const bool has_changed = first + 1 < int(steps.size()) || std::max(change, 1 / change) > 2;
    return is_retold || is_infant || has_changed;
  }

  Claim claim(const Step& step, bool is_measured) const {
    const Learner::Now& now = learner.now;
    Claim claim{is_measured, step.counts, {}, {}, {}};
    for (int i = 0; i < d_; ++i) {
      claim.y[i] = step.y[i];
      claim.noise[i] = now.noise[i];
      claim.drift[i] = std::max(now.stated_drift[i], learner.adapts() * now.drift[i]);
    }
    return claim;
  }

  // A young source's newest R also serves the steps before, and so must the doubt of it.
  void share_doubt() {
    for (Claim& claim : owed_)
      for (int i = 0; i < d_; ++i) claim.drift[i] = std::max(claim.drift[i], learner.now.drift[i]);
  }

  // A stale repeat is no outlier.
  static double weight_of(const Claim& claim, double weight) {
    return claim.counts ? std::min(weight, 1.) : claim.is_measured;
  }

  Status deliver(Status status) {
    if (status != kDelivered) return status;
    delivered_ = owed_.front();
    owed_.pop_front();
    oldest_weight = weight_of(delivered_, kernel_->oldest_weight);
    return status;
  }

  // Start a kernel. The configured prior has a scale of its own, so one as wide as the data need
  // takes its place, unless it names a position.
  RFLS_RARE void begin(TrackKernel& kernel) const {
    double variances[3] = {variances_[0], variances_[1], variances_[2]};
    if (learner.adapts()) {
      const Step& first = history_.steps.front();
      const double noise = first.largest_variance(d_);
      if (std::equal(origin_, origin_ + d_, position_)) variances[0] = kWide * noise;
      if (const double speed = history_.first_speed(learner.interval())) variances[1] = speed;
      if (learner.learns_density)
        variances[2] = first.density * learner.now.conversion / (2 * settings.alpha);
    }
    kernel.start(origin_, position_, variances);
  }

  Status take(TrackKernel& kernel, const Step& step) const {
    Settings& used = kernel.settings = settings;
    if (learner.adapts()) {
      used.soft = false;
      used.weight = step.weight();
      used.jump = step.reading.jump;
      used.tolerance = tolerance_;
    }
    if (learner.learns_density) {
      used.density = step.density * learner.now.conversion;
      used.kick = step.reading.density;
    }
    double R[9];
    for (int a = 0; a < d_; ++a)
      for (int b = 0; b < d_; ++b)
        R[a * d_ + b] = step.R[a * d_ + b] * std::sqrt(step.factors[a] * step.factors[b]);
    return kernel.step(step.dt, step.counts ? step.y : nullptr, R, {});
  }

  // Make use of the last measurements.
  void finish() {
    if (!is_revised_) revise(history_.steps.size());
    is_revised_ = true;
  }

  // How many of the steps are due to become final.
  int settling() const {
    const int kept = std::clamp(3 * lag_ / 4, kLeastKept, kMostKept);
    const int spare = history_.steps.size() - kept;
    return spare >= std::max(kStride, lag_ / 8) ? spare : 0;
  }

  // Take the first `count` steps again.
  void revise(int count) {
    std::vector<Step>& steps = history_.steps;
    revised_memory_ = learner.memory();
    const double root = std::max(kRootLag / lag_, kRootMemory[order_ - 2] / revised_memory_);
    tolerance_ = std::min({settings.tolerance, kTolerance, square(root)});
    if (settings.soft && learner.now.is_known && !is_revised_) {
      std::array<Axis, 3> before;
      for (int i = 0; i < d_; ++i) {
        const double wide = cube(kWide) * steps[0].variance(i, d_);
        before[i] = {origin_[i], 0, wide, 0, wide / square(learner.interval())};
      }
      if (settled_) before = beliefs(*settled_);
      weigh_in_hindsight(steps, before.data(), d_);
    }
    const int final = settling();
    if (settled_) kernel_.reset(settled_->copy());
    else begin(*kernel_);
    for (int i = 0; i < count; ++i) {
      take(*kernel_, steps[i]);
      if (i + 1 == final) settled_.reset(kernel_->copy());
    }
    history_.settle(final, learner);
  }

  // A kernel's latest estimate, axis by axis.
  std::array<Axis, 3> beliefs(const TrackKernel& kernel) const {
    double mean[9], V[81];
    kernel.latest(mean, V);
    std::array<Axis, 3> axes;
    for (int i = 0, n = order_ * d_, p = 0; i < d_; ++i, p += order_) {
      const double* row = V + p * (n + 1);
      axes[i] = {mean[p], mean[p + 1], row[0], row[1], row[n + 1]};
    }
    return axes;
  }

  // The kernel follows the likeliest hypothesis. Those near it move the latest estimate, and all
  // widen its covariance. A mean of far ones would lie where none of them puts the target.
  void blend(double* mean, double* covariance) const {
    const std::array<Hypothesis, kSlots>& all = history_.hypotheses.all();
    const OffsetAxis* best = all[history_.hypotheses.best()].axes;
    const int n = order_ * d_;
    const double coasted = history_.steps.back().unjudged();
    double apart[kSlots][9] = {}, shift[9] = {}, total = 0;
    for (int slot = 0; slot < kSlots; ++slot) {
      if (!all[slot].chance) continue;
      double distance = 0;
      for (int i = 0; i < d_; ++i) {
        const Axis& axis = all[slot].axes[i];
        apart[slot][i * order_ + 1] = axis.v - best[i].v;
        apart[slot][i * order_] = axis.x - best[i].x + coasted * (axis.v - best[i].v);
        distance += square(apart[slot][i * order_]) / learner.now.noise[i];
      }
      const double say = all[slot].chance / (1 + square(distance / kAgree));
      total += say;
      for (int a = 0; a < n; ++a) shift[a] += say * apart[slot][a];
    }
    for (int a = 0; a < n; ++a) mean[a] += shift[a] /= total;
    for (int slot = 0; slot < kSlots; ++slot) {
      for (int a = 0; a < n; ++a) apart[slot][a] -= shift[a];
      spread(apart[slot], kDoubtGain * all[slot].chance, covariance);
    }
  }

  // Add the drift. And a measurement that is far from its estimate may have been right.
  void widen(const Claim& claim, const double* mean, double* covariance) const {
    double residual[9] = {}, distance = 0;
    for (int i = 0; i < d_; ++i) {
      covariance[i * order_ * (order_ * d_ + 1)] += std::max(learner.now.drift[i], claim.drift[i]);
      residual[i * order_] = claim.y[i] - mean[i * order_];
      distance += square(residual[i * order_]) / claim.noise[i];
    }
    if (claim.counts && learner.adapts() && distance > kPlausible)
      spread(residual, kBenefitDoubt * (1 - kPlausible / distance), covariance);
  }

  void spread(const double* direction, double share, double* covariance) const {
    const int n = order_ * d_;
    for (int a = 0; a < n; ++a)
      for (int b = 0; b < n; ++b) covariance[a * n + b] += share * (direction[a] * direction[b]);
  }

  History history_;
  int order_, d_, lag_;
  Owned<TrackKernel> kernel_;
  Owned<TrackKernel> settled_;  // has taken all steps before the history's, if there are any
  std::deque<Claim> owed_;      // of the steps whose estimates are still to come
  Claim delivered_{};
  double origin_[3] = {}, position_[3] = {}, variances_[3] = {};  // the configured prior
  double revised_memory_ = 1, tolerance_ = 0;                     // as at the last revision
  Status stopped_ = kFailed;  // why the track cannot go on, or kQuiet
  bool is_revised_ = true;
};

}  // namespace rfls
