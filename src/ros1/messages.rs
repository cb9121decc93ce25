//! The ROS 1 types, generated from `msg/ros1`.

// Cargo does not see the macro read these files: after changing one, touch this.
roslibrust::generate_ros_types!("msg/ros1");

#[cfg(test)]
mod tests {
    use roslibrust::{RosMessageType, RosServiceType};

    use super::rosplan_dispatch_msgs::*;
    use super::rosplan_knowledge_msgs::*;

    fn md5<T: RosMessageType>() -> &'static str {
        T::DESCRIPTION.md5sum
    }

    /// ROS 1 connects only where these agree. They are those of ROSPlan at c8de66a.
    #[test]
    fn md5_sums_are_rosplans() {
        let sums = [
            (md5::<ActionDispatch>(), "9d0c5c1ebcb48d5f31ecc568f41bc70b"),
            (md5::<ActionFeedback>(), "6efa68a42d1d10ddf52cc6b649317f64"),
            (md5::<CompletePlan>(), "18e478092c6dc720696935108af2bf4d"),
            (md5::<EsterelPlanNode>(), "56c4d424c0ed136cc9c74dbcf89f9977"),
            (md5::<EsterelPlanEdge>(), "1d2c55d97ec5947580a42b9057d254ce"),
            (md5::<EsterelPlan>(), "1e103f349c0e055ed599b6701e869ea7"),
            (DispatchService::MD5SUM, "7e14a3412cb82ba736fcf0fad2853ed3"),
            (md5::<NonBlockingDispatchAction>(), "2b19b905d937c7f85dffd06ae1609586"),
            (md5::<DomainFormula>(), "b9c7cfc3aa64764d3a82f96d3671bab1"),
            (md5::<ExprBase>(), "5d33d1b51272864ef936be512369146f"),
            (md5::<ExprComposite>(), "9633231342c31ed233d306d6bf5cb1d3"),
            (md5::<DomainInequality>(), "f37701458d82c14a53dcc25df39cacaa"),
            (md5::<KnowledgeItem>(), "eb1f72eba0c2c67ff10276f88d435a64"),
            (md5::<StatusUpdate>(), "184cadf1052e240c262af1a764339990"),
            (GetAttributeService::MD5SUM, "3cc82ef324f36bd679ecec445033047e"),
            (GetInstanceService::MD5SUM, "72fcbb7309926c5129a3fae2ecc031b8"),
        ];
        assert_eq!(sums.map(|(ours, _)| ours), sums.map(|(_, rosplans)| rosplans));
    }
}
