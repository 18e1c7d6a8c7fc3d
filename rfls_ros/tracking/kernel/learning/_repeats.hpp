// What it means when a source sends exactly its last position again.
#pragma once

#include "_mean.hpp"

namespace rfls {

class Repeats {
 public:
  enum Kind {
    kNew,
    kStale,     // the sensor had nothing new, so it says nothing
    kRounded,   // the target has moved by less than a rounding step
    kStanding,  // too many to be stale: the target stands, or the sensor has frozen
  };

  // Until longer runs are usual, up to `patience` repeats in a row are stale.
  Kind judge(const double* y, int d, int patience, bool is_after_dropout) {
    double step = 0;
    for (int i = 0; i < d; ++i) step += square(y[i] - last_[i]), last_[i] = y[i];
    const double most = std::max<double>(patience, 3 * usual_run_.value);
    if (step != 0) {
      if (run_) last_run_ = std::min(run_, most);
      if (step > 0) step_ = step, least_ = std::min(1.001 * least_, step);
      kind_ = kNew, run_ = 0, ++moves_;
    } else {
      // Both habits show as single changes between repeats; with rounding, of the least size.
      if (moves_ == 1 && last_run_) usual_run_.add(last_run_, 10);
      const bool creeps = usual_run_.count && step_ <= 4.5 * least_;
      ++run_, moves_ = 0;
      if (creeps && !is_after_dropout && kind_ != kStale) kind_ = kRounded;
      else kind_ = step_ > 0 && run_ <= most ? kStale : kStanding;
    }
    rounded_ += ((kind_ == kRounded) - rounded_) / 30;
    return kind_;
  }

  bool is_standing() const { return kind_ == kStanding; }

  // The variance that rounding adds, as far as the repeats show it.
  double rounding() const { return step_ > 0 ? rounded_ * least_ / 12 : 0; }

 private:
  Kind kind_ = kNew;
  double last_[3] = {NAN, NAN, NAN};
  double run_ = 0, last_run_ = 0;       // repeats in a row
  double moves_ = 0;                    // changes in a row
  double step_ = 0, least_ = INFINITY;  // squared: the last change, and the smallest
  double rounded_ = 0;                  // the recent share of such repeats
  Mean usual_run_;
};

}  // namespace rfls
