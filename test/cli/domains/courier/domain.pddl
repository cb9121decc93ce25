; Durative conditional effects: what arrives at the end is what was aboard at the start.
(define (domain courier)
  (:requirements :adl :durative-actions)
  (:types parcel stop)
  (:predicates (van-at ?s - stop) (at ?p - parcel ?s - stop) (aboard ?p - parcel)
               (booked ?p - parcel) (insured ?p - parcel) (signed ?p - parcel))

  (:durative-action load
    :parameters (?p - parcel ?s - stop)
    :duration (= ?duration 2)
    :condition (and (at start (at ?p ?s)) (over all (van-at ?s)))
    :effect (and (at start (not (at ?p ?s))) (at end (aboard ?p))))

  (:durative-action book
    :parameters (?p - parcel)
    :duration (= ?duration 3)
    :effect (at end (booked ?p)))

  (:durative-action drive
    :parameters (?from ?to - stop)
    :duration (= ?duration 10)
    :condition (and (at start (van-at ?from))
                    (forall (?p - parcel) (over all (not (signed ?p)))))
    :effect (and (at start (not (van-at ?from))) (at end (van-at ?to))
                 (forall (?p - parcel)
                   (and (when (at start (aboard ?p)) (at end (at ?p ?to)))
                        (when (at start (booked ?p)) (at end (insured ?p)))
                        (when (and (at start (aboard ?p)) (at end (booked ?p)))
                              (at end (signed ?p))))))))
