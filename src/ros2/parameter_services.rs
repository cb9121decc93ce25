//! What `ros2 param` talks to. Every parameter is read-only, so that nobody on the ROS graph can
//! change the planner command.

use std::collections::BTreeMap;
use std::sync::Arc;

use r2r::WrappedServiceTypeSupport as Service;
use r2r::rcl_interfaces::msg::{
    ListParametersResult, ParameterDescriptor, ParameterType, ParameterValue, SetParametersResult,
};
use r2r::rcl_interfaces::srv;

use super::spinner::{Spinner, respond};
use crate::node::{StartError, Value};

const COMMENTED: [&str; 2] =
    [include_str!("../../config/dispatcher.yaml"), include_str!("../../config/simulator.yaml")];

type Values = BTreeMap<String, Value>;

pub(super) fn serve(spinner: &mut Spinner, values: Values) -> Result<(), StartError> {
    let mut server = Server { spinner, values: Arc::new(values) };
    server.add::<srv::ListParameters::Service>("list_parameters", |values, request| {
        let wanted =
            |name: &&String| request.prefixes.is_empty() || request.prefixes.contains(name);
        let names = values.keys().filter(wanted).cloned().collect();
        srv::ListParameters::Response { result: ListParametersResult { names, prefixes: vec![] } }
    })?;
    server.add::<srv::GetParameters::Service>("get_parameters", |values, request| {
        let values = request.names.iter().map(|name| message(values.get(name))).collect();
        srv::GetParameters::Response { values }
    })?;
    server.add::<srv::GetParameterTypes::Service>("get_parameter_types", |values, request| {
        let types = request.names.iter().map(|name| message(values.get(name)).type_).collect();
        srv::GetParameterTypes::Response { types }
    })?;
    server.add::<srv::DescribeParameters::Service>("describe_parameters", |values, request| {
        let describe = |name: &String| ParameterDescriptor {
            name: name.clone(),
            type_: message(values.get(name)).type_,
            description: description(name).to_owned(),
            read_only: true,
            ..ParameterDescriptor::default()
        };
        srv::DescribeParameters::Response {
            descriptors: request.names.iter().map(describe).collect(),
        }
    })?;
    server.add::<srv::SetParameters::Service>("set_parameters", |_, request| {
        srv::SetParameters::Response { results: vec![refusal(); request.parameters.len()] }
    })?;
    server.add::<srv::SetParametersAtomically::Service>("set_parameters_atomically", |_, _| {
        srv::SetParametersAtomically::Response { result: refusal() }
    })
}

struct Server<'a> {
    spinner: &'a mut Spinner,
    values: Arc<Values>,
}

impl Server<'_> {
    fn add<S: Service<Response: Send> + 'static>(
        &mut self,
        name: &str,
        answer: fn(&Values, &S::Request) -> S::Response,
    ) -> Result<(), StartError> {
        let values = Arc::clone(&self.values);
        self.spinner.serve::<S>(&format!("~/{name}"), move |request| {
            let response = answer(&values, &request.message);
            respond(request, response);
        })
    }
}

/// The comment beside the parameter in the files that users copy.
fn description(name: &str) -> &'static str {
    let mut described = COMMENTED.iter().flat_map(|file| file.lines()).filter_map(|line| {
        let rest = line.trim_start().trim_start_matches("#: ").strip_prefix(name)?;
        Some(rest.strip_prefix(':')?.split_once(" # ")?.1)
    });
    described.next().unwrap_or_default()
}

fn refusal() -> SetParametersResult {
    SetParametersResult { successful: false, reason: "parameters are read at start-up only".into() }
}

fn message(value: Option<&Value>) -> ParameterValue {
    let mut message = ParameterValue::default();
    message.type_ = match value {
        None => ParameterType::PARAMETER_NOT_SET as u8,
        Some(Value::Bool(flag)) => {
            message.bool_value = *flag;
            ParameterType::PARAMETER_BOOL as u8
        }
        Some(Value::Integer(number)) => {
            message.integer_value = *number;
            ParameterType::PARAMETER_INTEGER as u8
        }
        Some(Value::Float(number)) => {
            message.double_value = *number;
            ParameterType::PARAMETER_DOUBLE as u8
        }
        Some(Value::Text(text)) => {
            message.string_value = super::convert::text(text);
            ParameterType::PARAMETER_STRING as u8
        }
        Some(Value::List(items)) => {
            let texts = items.iter().map(|item| super::convert::text(&item.to_string()));
            message.string_array_value = texts.collect();
            ParameterType::PARAMETER_STRING_ARRAY as u8
        }
    };
    message
}
