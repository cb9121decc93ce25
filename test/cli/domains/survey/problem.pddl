(define (problem at-night) (:domain survey)
  (:objects d1 d2 - drone north south - site)
  (:init (lamp-cold) (ready d1) (ready d2) (radio-up) (= (charge) 1) (= (scans) 0))
  (:goal (and (or (sent) (stored)) (>= (scans) 2))))
